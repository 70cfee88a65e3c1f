"""The page of `mimoloop predict`. Tracked and aligned samples get panels beside the raw ones."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from airlink.arrays import FloatArray
from mimoloop.data.results.prediction import Aligned, Tracked, Validation
from mimoloop.jobs.validation.scoring import Scorer
from mimoloop.jobs.validation.spectrum import doppler_spectrum
from mimoloop.jobs.validation.study import Study
from mimoloop.pages import prediction_conclusion, prediction_text, prediction_verdict
from mimoloop.pages.style import (
    NEUTRAL_COLOUR,
    STC_COLOUR,
    ZFBF_COLOUR,
    data_uri,
    legend_above,
    literal,
    new_panels,
)
from mimoloop.pages.templating import render, write_report

_MOST_SHADED = 50
_LEGEND_COLUMNS = 7
# An exact prediction has no place on a scale of decibels.
_LEAST_DRAWN_NMSE = 1e-12
_TITLES: dict[type, str] = {
    Validation: "As recorded",
    Tracked: "Oscillator tracked",
    Aligned: "Aligned (flatters)",
}


def write_prediction_page(folder: Path, study: Study) -> None:
    """Write a study's report.html into its folder."""
    plots = {"horizons": _draw_horizons(study.validation)}
    if study.validation.windows:
        plots["windows"] = _draw_windows(study)
    else:
        plots |= {
            "spectrum": _draw_spectrum(study),
            "history": _draw_history(study),
            "excerpt": _draw_excerpt(study),
        }
    images = {name: data_uri(figure) for name, figure in plots.items()}
    page = render(
        "prediction.html",
        validation=study.validation,
        wording=prediction_text,
        verdict_wording=prediction_verdict,
        conclusion=prediction_conclusion,
        plots=images,
    )
    write_report(folder, page)


def _draw_spectrum(study: Study) -> Figure:
    validation = study.validation
    timed = math.isfinite(validation.rate_hz)
    label = f"Doppler shift ({'Hz' if timed else 'cycles a snapshot'})"
    figure, panels = _panels(label, "power density (dB from the mean)", validation)
    for axes, scorer, version in zip(panels, _scorers(study), _versions(validation).values(), strict=True):
        shifts, density = doppler_spectrum(scorer.bursts)
        axes.plot(shifts * (validation.rate_hz if timed else 1), _decibels(density), color=ZFBF_COLOUR)
        _draw_floor(
            axes,
            version.noise_floor_db
            if scorer.has_truth
            else prediction_text.shown_floor_db(validation, version),
        )
    legend_above(figure)
    return figure


def _draw_horizons(validation: Validation) -> Figure:
    figure, panels = _panels("horizon (steps)", "NMSE (dB)", validation)
    steps = sorted({score.horizon for score in validation.results})
    for axes, version in zip(panels, _versions(validation).values(), strict=True):
        for label in dict.fromkeys(score.predictor for score in version.results):
            scores = [score for score in version.results if score.predictor == label]
            margins = [score.ci_high_db - score.nmse_db for score in scores]
            axes.errorbar(
                steps, [score.nmse_db for score in scores], margins, marker=".", label=literal(label)
            )
        _draw_floor(axes, prediction_text.shown_floor_db(validation, version))
        axes.axhline(version.link.break_even_db, color=STC_COLOUR, linestyle="--", label="ZFBF breaks even")
        if (verdict := validation.verdict) and verdict.feedback_delay:
            delay = verdict.feedback_delay_s * validation.rate_hz
            axes.axvline(delay, color="black", linewidth=0.8, label="this loop")
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.set_xticks(steps, map(str, steps))
        if math.isfinite(validation.rate_hz):
            seconds = axes.secondary_xaxis("top", xlabel="horizon (s)")
            seconds.set_xticks(steps, [f"{step / validation.rate_hz:.3g}" for step in steps])
            seconds.minorticks_off()
    legend_above(figure, _LEGEND_COLUMNS)
    return figure


def _draw_windows(study: Study) -> Figure:
    figure, (axes,) = _panels("NMSE (dB)", "share of the windows at or below it", study.validation)
    for label, nmse in study.window_nmse.items():
        axes.ecdf(_decibels(np.maximum(nmse, _LEAST_DRAWN_NMSE)), label=literal(label))
    legend_above(figure, _LEGEND_COLUMNS)
    return figure


def _draw_history(study: Study) -> Figure:
    figure, panels = _panels("snapshot", "NMSE (dB)", study.validation)
    for axes, scorer in zip(panels, _scorers(study), strict=True):
        for label, (nmse, _) in scorer.histories.items():
            middles = (np.arange(len(nmse)) + 0.5) * len(scorer.scored) / len(nmse)
            axes.plot(middles, _decibels(nmse), linewidth=1, label=literal(label))
        unscored = np.flatnonzero(np.diff(~scorer.scored, prepend=False, append=False)).reshape(-1, 2)
        for start, end in unscored if len(unscored) <= _MOST_SHADED else []:
            axes.axvspan(start, end, color="black", alpha=0.07, linewidth=0)
        axes.set_xlim(0, len(scorer.scored))
    legend_above(figure, _LEGEND_COLUMNS)
    return figure


def _draw_excerpt(study: Study) -> Figure:
    figure, panels = _panels("snapshots before the end", "real part (root mean square 1)", study.validation)
    label = study.validation.results[0].predictor
    for axes, scorer in zip(panels, _scorers(study), strict=True):
        recorded = scorer.excerpt_of(scorer.bursts[-1])
        scale = np.sqrt(np.nansum(np.abs(recorded) ** 2) / len(recorded)) or 1.0
        steps = np.arange(1 - len(recorded), 1)
        axes.plot(steps, recorded.real / scale, ".-", color=NEUTRAL_COLOUR, linewidth=0.6, label="recorded")
        if scorer.has_truth:
            clean = scorer.excerpt_of(scorer.targets[-1])
            axes.plot(steps, clean.real / scale, color="black", linewidth=0.8, label="clean copy")
        axes.plot(steps, scorer.histories[label].excerpt.real / scale, linewidth=1.2, label=literal(label))
    legend_above(figure)
    return figure


def _versions(validation: Validation) -> dict[str, Validation | Aligned]:
    """By the title of its panel."""
    if not (validation.tracked or validation.aligned):
        return {"": validation}
    return {_TITLES[type(version)]: version for version in prediction_text.shown_versions(validation)}


def _scorers(study: Study) -> list[Scorer]:
    """The scorer of each panel."""
    validation = study.validation
    scored = [version for version in (validation, validation.tracked, validation.aligned) if version]
    by_kind = dict(zip(map(type, scored), study.scorers, strict=True))
    return [by_kind[type(version)] for version in _versions(validation).values()]


def _panels(x_label: str, y_label: str, validation: Validation) -> tuple[Figure, list[Axes]]:
    return new_panels(x_label, y_label, list(_versions(validation)))


def _draw_floor(axes: Axes, floor_db: float) -> None:
    if not math.isfinite(floor_db):
        return
    axes.axhline(floor_db, color=NEUTRAL_COLOUR, linestyle=":")
    # The legend is that of the first panel, which may have no floor itself.
    first = axes.figure.axes[0]
    if "noise floor" not in first.get_legend_handles_labels()[1]:
        first.plot([], [], color=NEUTRAL_COLOUR, linestyle=":", label="noise floor")


def _decibels(powers: FloatArray) -> FloatArray:
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))
