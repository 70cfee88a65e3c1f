"""The correlations of the CDL channels over antennas, frequency and time, beside those of Sionna's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from airlink.arrays import ComplexArray
from benchmarks.measure import Ratio
from benchmarks.sionna_peer import ask_sionna
from mimoloop import channels

_DRAWS, _BATCH, _SLOTS, _SUBBANDS = 4000, 100, 8, 8
_CARRIER_HZ, _BANDWIDTH_HZ, _SLOT_S = 2.6e9, 5e6, 20 / 15e3
_DELAY_SPREAD_NS, _SPEED_KMH, _DIRECTION_DEG = 300, 60, 40
_AXES = {"time": 1, "frequency": 2, "antennas": 3}
# Four standard errors of the difference of two correlations, each from so many independent draws.
_TOLERANCE = round(4 * (2 / _DRAWS) ** 0.5, 2)

# In the tables the base station lies at the azimuth 180 degrees from the user.
_SIONNA = f"""
import math, numpy, sionna.phy
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import CDL, PanelArray
sionna.phy.config.seed = 1

def panel(size, polarization, kind, pattern):
    return PanelArray(
        num_rows_per_panel=size, num_cols_per_panel=size, polarization=polarization, polarization_type=kind,
        antenna_pattern=pattern, carrier_frequency={_CARRIER_HZ},
    )

heading = math.radians(180 + {_DIRECTION_DEG})
model = CDL(
    profile, {_DELAY_SPREAD_NS}e-9, {_CARRIER_HZ}, panel(1, "single", "V", "omni"),
    panel(4, "dual", "cross", "38.901"), "downlink",
    ut_velocity={_SPEED_KMH} / 3.6 * torch.tensor([math.cos(heading), math.sin(heading), 0]),
)
frequencies = ((torch.arange({_SUBBANDS}) + 0.5) / {_SUBBANDS} - 0.5) * {_BANDWIDTH_HZ}
draw = lambda: cir_to_ofdm_channel(frequencies, *model({_BATCH}, {_SLOTS}, {1 / _SLOT_S}))[:, 0, 0, 0]
numpy.save(path, torch.cat([draw() for _ in range({_DRAWS // _BATCH})]).numpy())
print({_DRAWS})
"""


def _ours(profile: str, seed: int) -> ComplexArray:
    """(draws, slots, subbands, antennas)."""
    batches = [
        channels.generate(
            "cdl",
            _SLOTS,
            users=_BATCH,
            antennas=32,
            subbands=_SUBBANDS,
            seed=seed * _DRAWS + batch,
            carrier_hz=_CARRIER_HZ,
            bandwidth_hz=_BANDWIDTH_HZ,
            cell={"panel": {"rows": 4, "columns": 4, "polarisation": "cross"}},
            profile=profile,
            delay_spread_ns=_DELAY_SPREAD_NS,
            speed_kmh=_SPEED_KMH,
            direction_deg=_DIRECTION_DEG,
            bearing_deg=0,
        )
        for batch in range(_DRAWS // _BATCH)
    ]
    return np.moveaxis(np.concatenate(batches, axis=2), 2, 0)


def _sionnas(profile: str) -> ComplexArray | None:
    """In the same order. Sionna numbers its antennas by polarisation, column, and row from the top."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "channels.npy")
        if not ask_sionna(
            f"profile, path = {profile!r}, {path!r}" + _SIONNA, f"CDL-{profile} beside Sionna's"
        ):
            return None
        drawn = np.load(path).reshape(_DRAWS, 2, 4, 4, _SLOTS, _SUBBANDS)[:, :, :, ::-1]
    return np.asarray(drawn.transpose(0, 4, 5, 2, 3, 1).reshape(_DRAWS, _SLOTS, _SUBBANDS, 32), complex)


def _correlation(drawn: ComplexArray, axis: int) -> ComplexArray:
    rows = np.moveaxis(drawn, axis, 0).reshape(drawn.shape[axis], -1)
    return np.asarray(rows @ rows.conj().T * len(rows) / np.vdot(rows, rows))


def measure() -> Iterator[Ratio]:
    for profile in "ABCDE":
        if (theirs := _sionnas(profile)) is None:
            return
        ours, again = _ours(profile, 1), _ours(profile, 2)
        for name, axis in _AXES.items():
            to_theirs, to_again = (
                np.abs(_correlation(ours, axis) - _correlation(other, axis)).max()
                for other in (theirs, again)
            )
            yield Ratio(
                f"CDL-{profile}, correlation over {name}: largest difference from Sionna's",
                f"two of our own seeds differ by {to_again:.3f}",
                to_theirs,
                most=_TOLERANCE,
            )
