"""What the UEs' equalisers put out."""

from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure

from airlink.modem.mcs import SCHEMES
from airlink.modem.qam import NAMES
from mimoloop.report.style import ZFBF_COLOUR

_MOST_USERS, _COLUMNS = 8, 4
_LAST_SLOTS, _MOST_SLOTS = 2000, 250


def constellations(records: Path) -> Figure:
    """For each user, the last symbols of the modulation that it was sent most."""
    with h5py.File(records, "r", locking=False) as file:
        schemes, symbols = (file[name][-_LAST_SLOTS:, :_MOST_USERS] for name in ("scheme", "constellation"))
    widths = np.array([scheme.bits_per_symbol for scheme in SCHEMES])[schemes] * ~np.isnan(symbols[:, :, 0])
    users = widths.shape[1]
    columns, rows = min(users, _COLUMNS), -(-users // _COLUMNS)
    figure = Figure(figsize=(10, rows * min(10 / columns + 0.2, 4)), layout="constrained")
    for user in range(users):
        axes = figure.add_subplot(rows, columns, user + 1, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect=1)
        width = max(NAMES, key=lambda bits: int(np.sum(widths[:, user] == bits)))
        points = symbols[widths[:, user] == width, user][-_MOST_SLOTS:].ravel()
        axes.plot(points.real, points.imag, ".", color=ZFBF_COLOUR, markersize=1.5, rasterized=True)
        axes.set_title(f"UE {user}: {NAMES[width] if len(points) else 'nothing received'}", fontsize=10)
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    return figure
