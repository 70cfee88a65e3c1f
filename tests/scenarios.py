"""Small runs that several test modules build on."""

import h5py
import numpy as np

import mimoloop
from airlink.arrays import complex_normal, from_db
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids, wavelengths
from ue_agent.predictors.deferral import at_once
from ue_agent.predictors.history import History
from ue_agent.predictors.shared_filters import SharedFilters


class SharedAlone:
    """The part of `auto` that treats all coefficients alike."""

    def __init__(self, delay):
        self.history = History()
        self.filters = SharedFilters(self.history, delay, at_once)

    def step(self, estimate):
        return self.filters.step(self.history.append(estimate), False).reshape(estimate.shape)


def rayleigh_users(count, predictor, **keys):
    return {"count": count, "channel": "rayleigh", "predictor": predictor, **keys}


def simulate(users, out=None, antennas=4, **keys):
    """Runs the paper's policy unless the keys name another."""
    keys["scheduler"] = {"policy": "two-class"} | keys.get("scheduler", {})
    return mimoloop.run(mimoloop.load_config({"antennas": antennas, "users": users, **keys}), out=out)


def run_preset(name, overrides, out=None):
    return mimoloop.run(mimoloop.load_config(name, {"transport": "in-process", **overrides}), out=out)


def rates(summary):
    return np.array([user.rate for user in summary.users])


def stored_records(folder):
    with h5py.File(folder / "records.h5") as file:
        return {name: dataset[:] for name, dataset in file.items()}


def paper_channel(rng, angles, speed_kmh, pilot_snr_db, slots, subbands=1):
    """A true channel of 4 antennas with the constants of Table I, and its noisy estimates."""
    channel = sinusoids(rng, subbands, 4, PAPER_ANGLES[angles], step_at(speed_kmh)).generate(slots)
    return with_estimates(rng, channel, pilot_snr_db)


def with_estimates(rng, channel, pilot_snr_db):
    return channel, channel + complex_normal(rng, *channel.shape) / np.sqrt(from_db(pilot_snr_db))


def step_at(speed_kmh):
    return wavelengths(speed_kmh / 3.6 * 20 / 15e3, 2.6e9)


def predictions(predictor, estimates):
    return np.array([predictor.step(estimate) for estimate in estimates])


def nmse_db(predicted, true):
    return 10 * np.log10(np.sum(np.abs(predicted - true) ** 2) / np.sum(np.abs(true) ** 2) + 1e-300)
