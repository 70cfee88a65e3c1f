"""The frame of pilots that `doctor` and `sound` send, a receiver for it, and what it shows of a link."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import welch

from airlink.arrays import ComplexArray
from airlink.modem.grid import Grid
from airlink.modem.pilot_frames import PilotFrames
from airlink.modem.receiver import Receiver, Reception
from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import LinkResponse

_BINS_A_SUBCARRIER = 4
_LEAST_POWER = 1e-15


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


def measure_link(config: Config, samples: ComplexArray, receptions: Sequence[Reception]) -> LinkResponse:
    """Measure the spectrum of a UE's samples, (samples,), and the channel in one of the frames among them."""
    frame, grid = config.frame, Grid(config.frame)
    bins = min(_BINS_A_SUBCARRIER * frame.subcarriers, len(samples))
    frequencies_hz, density = welch(
        samples, config.sample_rate_hz, nperseg=bins, detrend=False, return_onesided=False
    )
    spectrum_dbfs = 10 * np.log10(density * config.symbol_rate_hz + _LEAST_POWER)
    link = LinkResponse(np.fft.fftshift(frequencies_hz), np.fft.fftshift(spectrum_dbfs), [], [])
    # A frame that lost samples looks noisy, so take the cleanest.
    if reception := min(receptions, key=lambda one: one.noise, default=None):
        # Each antenna sends on a comb of its own.
        snrs = np.abs(reception.capture.tones[frame.sounding_symbol]) ** 2 / reception.noise
        for comb in (grid.comb_antennas == antenna for antenna in range(frame.antennas)):
            link.subcarriers_hz.append(grid.positions[comb] * config.symbol_rate_hz)
            link.gains_db.append(10 * np.log10(snrs[comb] + _LEAST_POWER))
    return link
