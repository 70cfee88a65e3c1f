"""`mimoloop paper --waveform`: Fig. 5 in decoded bits, beside the channel level."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from mimoloop.config.loading import load_config
from mimoloop.paper.experiments import KNOWN_CLASSES, SCHEMES
from mimoloop.paper.plates import COLOURS, RATE_LABEL, Plate, select_rows
from mimoloop.report.estimate_plots import Row, draw_line, groups
from mimoloop.report.style import legend_above, new_panels
from mimoloop.sweeps.points import Point

REPEATS = 3
_OURS = "expected-rate with auto"
_SCHEMES: dict[str, dict[str, Any]] = {
    **{label: overrides | KNOWN_CLASSES for label, overrides in SCHEMES.items()},
    _OURS: {"scheduler.policy": "expected-rate", "users.*.predictor": "auto"},
}
_COLOURS = COLOURS | {_OURS: "#6b46c1"}
_LEVELS: dict[str, dict[str, Any]] = {
    # A slot is as long as a frame with its cyclic prefixes, so that the channels are the same.
    "channel level, optimistic rates": {"air": "channel", "symbol_rate_hz": 15_000 * 8 / 9},
    "channel level, outage rates": {
        "air": "channel",
        "symbol_rate_hz": 15_000 * 8 / 9,
        "scheduler.rates": "outage",
    },
    "decoded bits": {},
}


def points(quick: bool) -> list[Point]:
    length = {"warmup_slots": 450, "slots": 200} if quick else {"slots": 1000}
    base = load_config("paper-fig5-waveform", length)
    return [
        Point(
            {"level": level, "scheme": scheme, "snr_db": snr_db},
            load_config(base, of_level | of_scheme | {"snr_db": snr_db}),
        )
        for level, of_level in _LEVELS.items()
        for scheme, of_scheme in _SCHEMES.items()
        for snr_db in ((10, 20) if quick else range(0, 31, 10))
    ]


def draw_plates(rows: Sequence[Row]) -> list[Plate]:
    rates, streams = (select_rows(rows, metric=metric) for metric in ("sum_rate", "streams_per_subband"))
    return [
        Plate(
            "fig5-waveform",
            "Sum rate",
            "Eight users at 75 km/h: two on packed angles and six on separated ones. The first three schemes "
            "are the paper's, with ESPRIT and known classes. Decoded bits are those of blocks that passed "
            "their CRC, for each tone of a data symbol. The paper's figure is the left panel.",
            _by_level(rates, RATE_LABEL),
            rates,
        ),
        Plate(
            "streams",
            "Users served at once",
            "The same runs. Space-time coding serves one user, and ZFBF up to four.",
            _by_level(streams, "streams a subband"),
            streams,
        ),
    ]


def _by_level(rows: Sequence[Row], y_label: str) -> Figure:
    by_level = groups(rows, lambda row: row["level"])
    figure, panels = new_panels("SNR (dB)", y_label, list(by_level), height_in=4.2)
    for axes, of_level in zip(panels, by_level.values(), strict=True):
        for scheme, line in groups(of_level, lambda row: row["scheme"]).items():
            draw_line(axes, line, "snr_db", label=scheme, color=_COLOURS[scheme])
    panels[0].set_ylim(bottom=0)
    legend_above(figure)
    return figure
