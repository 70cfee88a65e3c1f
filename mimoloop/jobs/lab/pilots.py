"""The frame of pilots that `doctor` and `sound` send, and a receiver for it."""

from airlink.arrays import ComplexArray
from airlink.modem.pilot_frames import PilotFrames
from airlink.modem.receiver import Receiver
from mimoloop.config.schema import Config


def repeating(config: Config) -> Config:
    """Give the config with radios that repeat, as they do to send one frame of pilots, whatever its mode."""
    assert config.radio
    return config.model_copy(update={"radio": config.radio.model_copy(update={"mode": "repeat"})})


def pilot_frame(config: Config, number: int) -> ComplexArray:
    """Modulate a frame without data, (antennas, samples), at the level at which a run sends one."""
    return PilotFrames(config.frame).numbered(number)


def new_receiver(config: Config, is_paced: bool) -> Receiver:
    """Make a receiver for a config's frames. `is_paced` says that they are sent back to back."""
    return Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz, is_paced)
