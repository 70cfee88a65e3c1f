from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import mimoloop
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring.emulator import emulated_radios
from mimoloop.running.wiring.radios import emulated_uri, open_radio
from sim_backend.emulator.soapy_link import UsbBus

# The presets as they were before radios streamed.
REPEAT = {
    "radio.mode": "repeat",
    "feedback_delay": 1,
    "compare": [],
    "users.0.channel.speed_kmh": 0.005,
}


@pytest.fixture
def emulate(radio_libraries):
    """Starts an emulator in this process, where a test can look inside the radios."""
    with ExitStack() as stack:

        def emulate(preset, overrides=None):
            config = mimoloop.load_config(preset, REPEAT | {"impairments.drop_share": 0} | (overrides or {}))
            ports, radios = stack.enter_context(emulated_radios(config, bus=(bus := UsbBus())))

            def open_one(role, config=config, transmits=True):
                return stack.enter_context(open_radio(config, role, RadioAccess(transmits, ports)))

            def as_real_radios():
                """The config of a lab whose radios happen to be these."""
                keys = {"radio.base_station.uri": emulated_uri(config, "base-station", ports)}
                keys |= {
                    f"radio.ues.{ue}.uri": emulated_uri(config, ue, ports) for ue in config.radio.roles[1:]
                }
                return mimoloop.load_config(config, keys)

            return SimpleNamespace(
                config=config,
                ports=ports,
                radios=radios,
                open=open_one,
                bus=bus,
                as_real_radios=as_real_radios,
            )

        yield emulate
