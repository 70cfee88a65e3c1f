"""The emulated radios of a config, with its channels and impairments between them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from airlink.arrays import from_db
from mimoloop.config.network import split_address
from mimoloop.config.radio import Role
from mimoloop.config.schema import Config
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.radios import emulated_channels, emulation_of
from mimoloop.running.wiring.waveform import channel_at_the_carrier, impairments_of
from sim_backend.emulator.channel import EmulatedChannel, UeLink
from sim_backend.emulator.clock import TRANSPORT_LATENCY_S, Clock, RunningClock, WaitingClock
from sim_backend.emulator.faults import Fault, Faults
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.servers import serve
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.waveform.multipath import as_multipath


@contextmanager
def emulated_radios(config: Config, ports: Sequence[int]) -> Iterator[tuple[tuple[int, ...], list[FrontEnd]]]:
    """Serve each radio from a thread. Yields their ports and front ends, the base station first."""
    assert config.radio
    clock = WaitingClock() if config.emulator_speed is None else RunningClock(config.emulator_speed)
    radios = [_front_end(config, role, clock) for role in config.radio.roles]
    # Radios may have more channels than are in use, and then those have antennas too.
    widened = config.model_copy(update={"antennas": radios[0].channels})
    links = [
        UeLink(
            radio,
            as_multipath(channel_at_the_carrier(widened, index, 0)),
            *(power * from_db(user.gain_db) for power in (from_db(config.snr_db), pilot_power(config))),
        )
        for index, (radio, user) in enumerate(zip(radios[1:], config.each_user, strict=True))
    ]
    air, host = EmulatedChannel(radios[0], links, config.slot_s), split_address(config.radio.emulator)[0]
    # Loads the kernels now, and not while a client waits.
    air.receive(radios[0], 0, 4)
    with ExitStack() as servers:
        bound = [
            servers.enter_context(
                serve(radio, air, emulation_of(config, role).protocol == "soapy", host, port)
            )
            for role, radio, port in zip(config.radio.roles, radios, ports, strict=True)
        ]
        yield tuple(bound), radios


def _front_end(config: Config, role: Role, clock: Clock) -> FrontEnd:
    assert config.radio
    rng = stream(config.seed, 0, role if isinstance(role, int) else BASE_STATION, Purpose.HARDWARE)
    faults = [
        Fault(fault.kind, fault.after, fault.lasts_s) for fault in config.radio.faults if fault.at == role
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
