"""The events that the radios of a run survived, such as overflows. The summary calls them `mishaps`."""

from collections import Counter
from collections.abc import Iterator, Mapping

from airlink.radio.interface import unit_event
from mimoloop.config.radio import BASE_STATION, Radios, Role, role_key, role_name
from mimoloop.config.spelling import counted

KINDS = (
    "overflows",
    "underflows",
    "late_bursts",
    "timeouts",
    "short_reads",
    "overloads",
    "retunes",
    "losses",
    "reopenings",
    "dropped_packets",
    "busy_buffers",
    "lock_losses",
    "slips",
)


class RadioEvents:
    """The count of each kind of event for each radio."""

    def __init__(self, radios: Radios | None, is_emulated: bool) -> None:
        self._radios, self._is_emulated = radios, is_emulated
        self._before_resume: dict[Role, Counter[str]] = {
            role: Counter() for role in (radios.roles if radios else ())
        }
        # For each role and source: the last totals, and the sum of those of the processes before.
        self._sources: dict[tuple[Role, bool], tuple[Counter[str], Counter[str]]] = {}

    def resume(self, counts: Mapping[str, Mapping[str, int]]) -> None:
        """Go on from the `counts` of an interrupted run."""
        for role, before in self._before_resume.items():
            before.update(counts.get(role_key(role), {}))

    def note(self, role: Role, totals: Mapping[str, int], is_searching: bool = False) -> None:
        """Take a radio's totals so far. Totals that have fallen are those of a UE that was restarted.

        Those that a UE sends while it `is_searching` are out of order with the others, so they count apart.
        """
        if role in self._before_resume:
            # A UE's come over the network, and must not add kinds without end.
            kinds = list(totals) if role == BASE_STATION else KINDS
            now = Counter({kind: totals.get(kind, 0) for kind in kinds})
            last, earlier = self._sources.get((role, is_searching), (now, Counter()))
            self._sources[role, is_searching] = now, earlier if now >= last else earlier + last

    @property
    def _counts(self) -> dict[Role, Counter[str]]:
        most: dict[Role, Counter[str]] = {role: Counter() for role in self._before_resume}
        for (role, _), (last, earlier) in self._sources.items():
            most[role] |= earlier + last
        return {role: before + most[role] for role, before in self._before_resume.items()}

    def counts(self) -> dict[str, dict[str, int]]:
        """Give the counts by the radio's name in the summary, and then by kind."""
        return {
            role_key(role): {kind: counts[kind] for kind in KINDS} for role, counts in self._counts.items()
        }

    def warnings(self) -> list[str]:
        """Describe each radio that was lost or retuned, and each unit of an array that went its own way."""
        found = []
        for role, counts in self._counts.items():
            name = f"The {self._name(role)}"
            if counts["losses"]:
                fate = "reopened" if counts["reopenings"] >= counts["losses"] else "did not come back"
                found.append(f"{name} was lost {counted(counts['losses'], 'time')}, and {fate}.")
            if counts["retunes"]:
                found.append(f"{name} was retuned by something else, which voided the CSI.")
            assert self._radios
            if len(self._radios.devices(role)) > 1:
                found += self._array_warnings(counts)
            elif counts["lock_losses"]:
                found.append(f"{name} lost the lock on its reference clock. Check that cable.")
        return found

    def _array_warnings(self, counts: Counter[str]) -> Iterator[str]:
        assert self._radios
        units = self._radios.devices(BASE_STATION)
        is_drifting = bool(counts["lock_losses"]) or any(unit.clock_source == "internal" for unit in units)
        for number in range(len(units)):
            name = f"Unit {number} of the {self._name(BASE_STATION, number)}"
            if counts[unit_event("lock_losses", number)]:
                yield (
                    f"{name} lost its lock on the 10 MHz reference. Its carrier then drifts from the other "
                    "antennas', so the nulls fail. Check that cable."
                )
            # A unit that drifts slips all the time, which says nothing more.
            if (slips := counts[unit_event("slips", number)]) and not is_drifting:
                yield (
                    f"{name} slipped in time against unit 0 ({counted(slips, 'time')}). It then sends early "
                    "or late, which spoils the nulls. Check the level of the 10 MHz, and start again."
                )

    def _name(self, role: Role, unit: int | None = None) -> str:
        """An emulated radio has nothing to do with the address in the config."""
        assert self._radios
        if self._is_emulated:
            return f"emulated radio of {role_name(role)}"
        uris = [device.uri for device in self._radios.devices(role)]
        return f"radio of {role_name(role)} ({' and '.join(uris) if unit is None else uris[unit]})"
