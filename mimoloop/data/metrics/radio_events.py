"""The events that the radios of a run survived, such as overflows. The summary calls them `mishaps`."""

from collections.abc import Mapping

from mimoloop.config.radio import Role, role_name
from mimoloop.config.schema import Config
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
)


class RadioEvents:
    """The count of each kind of event for each radio."""

    def __init__(self, config: Config) -> None:
        self._radios = config.radio
        self._counts: dict[Role, dict[str, int]] = {
            role: dict.fromkeys(KINDS, 0) for role in (config.radio.roles if config.radio else ())
        }

    def note(self, role: Role, totals: Mapping[str, int]) -> None:
        """Take a radio's totals so far."""
        if role in self._counts:
            self._counts[role] = {
                kind: max(totals.get(kind, 0), count) for kind, count in self._counts[role].items()
            }

    def counts(self) -> dict[str, dict[str, int]]:
        """Give the counts by the radio's name in the summary, and then by kind."""
        return {
            f"ue{role}" if isinstance(role, int) else role: counts for role, counts in self._counts.items()
        }

    def warnings(self) -> list[str]:
        """Describe each radio that was lost or retuned."""
        found = []
        for role, counts in self._counts.items():
            assert self._radios
            name = f"The radio of {role_name(role)} ({self._radios.device(role).uri})"
            if counts["losses"]:
                fate = "reopened" if counts["reopenings"] >= counts["losses"] else "did not come back"
                found.append(f"{name} was lost {counted(counts['losses'], 'time')}, and {fate}.")
            if counts["retunes"]:
                found.append(f"{name} was retuned by something else, which voided the CSI.")
        return found
