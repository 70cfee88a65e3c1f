"""The emulated radios of a config, with its channels and impairments between them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from airlink.arrays import from_db
from mimoloop.config.network import split_address
from mimoloop.config.radio import Unit
from mimoloop.config.schema import Config
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.radios import emulated_channels, emulation_of
from mimoloop.running.wiring.waveform import channel_at_the_carrier, impairments_of
from sim_backend.emulator.channel import EmulatedChannel, UeLink
from sim_backend.emulator.clock import TRANSPORT_LATENCY_S, Clock, RunningClock, WaitingClock
from sim_backend.emulator.faults import Fault, Faults
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.servers import serve
from sim_backend.emulator.soapy_link import UsbBus
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.waveform.multipath import as_multipath


@contextmanager
def emulated_radios(
    config: Config, ports: Sequence[int] = (), bus: UsbBus | None = None, drop: int = 0
) -> Iterator[tuple[tuple[int, ...], list[FrontEnd]]]:
    """Serve each unit from a thread, by default on a free port. The channels are those of this `drop`.

    Yields:
        The ports and the front ends, in the order of `Radios.units`.
    """
    assert config.radio
    clock = WaitingClock() if config.emulator_speed is None else RunningClock(config.emulator_speed)
    radios = {unit: _front_end(config, unit, clock) for unit in config.radio.units}
    station = tuple(radio for unit, radio in radios.items() if not isinstance(unit.role, int))
    for radio in station if len(station) > 1 else ():
        radio.join(station)
    # Radios may have more channels than are in use, and then those have antennas too.
    widened = config.model_copy(update={"antennas": sum(radio.channels for radio in station)})
    links = [
        UeLink(
            radios[Unit(index)],
            as_multipath(channel_at_the_carrier(widened, index, drop)),
            *(power * from_db(user.gain_db) for power in (from_db(config.snr_db), pilot_power(config))),
        )
        for index, user in enumerate(config.each_user)
    ]
    air, host = EmulatedChannel(station, links, config.slot_s), split_address(config.radio.emulator)[0]
    # Loads the kernels now, and not while a client waits.
    air.receive(station[0], 0, 4)
    buses = {"soapy": bus or UsbBus(), "iiod": None}
    with ExitStack() as servers:
        bound = [
            servers.enter_context(
                serve(radio, air, buses[emulation_of(config, unit.role).protocol], host, port)
            )
            for (unit, radio), port in zip(radios.items(), ports or [0] * len(radios), strict=True)
        ]
        yield tuple(bound), list(radios.values())


def _front_end(config: Config, unit: Unit, clock: Clock) -> FrontEnd:
    assert config.radio
    role = unit.role
    rng = stream(
        config.seed, 0, role if isinstance(role, int) else BASE_STATION + unit.number, Purpose.HARDWARE
    )
    faults = [
        Fault(fault.kind, fault.after, fault.lasts_s)
        for fault in config.radio.faults
        if (fault.at, fault.unit) == unit
    ]
    return FrontEnd(
        emulated_channels(config, role),
        rng,
        impairments_of(config),
        Faults(faults, may_wait=config.emulator_speed is None),
        clock=clock,
        latency_s=TRANSPORT_LATENCY_S[emulation_of(config, role).protocol],
        slot_samples=config.frame.samples,
        is_reference=not isinstance(role, int),
    )
