"""The functions that Python users call. Each loads the heavy machinery only when it is called."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, overload

from mimoloop.config.schema import Config
from mimoloop.data.results.benchmark import DEFAULT_SEED, DEFAULT_WINDOWS, BenchmarkResult
from mimoloop.data.results.prediction import Validation
from mimoloop.data.results.run import Run
from mimoloop.data.results.summary import Summary
from mimoloop.data.results.sweep import SweepResult
from mimoloop.data.traces.hints import Hints, Truth
from mimoloop.errors import ConfigError, RunWarning
from mimoloop.workflows import predict_and_report, report_run, sweep_and_report


@overload
def run(
    config: Config,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    transmit: bool = False,
    emulate: bool = False,
    resume: bool = False,
    records: Literal[False] = False,
) -> Summary: ...


@overload
def run(
    config: Config,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    transmit: bool = False,
    emulate: bool = False,
    resume: bool = False,
    records: Literal[True],
) -> Run: ...


def run(
    config: Config,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    transmit: bool = False,
    emulate: bool = False,
    resume: bool = False,
    records: bool = False,
) -> Summary | Run:
    """Run the closed loop, starting and stopping any UE processes that it needs.

    Args:
        config: From `load_config`.
        out: The run folder to write, which must be new or empty. Without it nothing is written.
        progress: Show progress on standard error.
        transmit: Allow the config's radios to radiate.
        emulate: Use emulated radios in their place.
        resume: Continue the interrupted run in `out`, as a new drop. The config must be the same.
        records: Also keep the record of every slot in memory, with or without a folder.

    Returns:
        The summary or, with `records`, a `Run` that holds the summary and the records.

    Raises:
        ConfigError: `out` cannot be used.
        RunError: A peer or the disk failed. The folder keeps the slots recorded until then.

    Warns:
        RunWarning: Once for each of the summary's `warnings`.
    """
    _require_config(config)
    from mimoloop.running.active_run import Options
    from mimoloop.running.runner import execute, execute_keeping_records

    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise ConfigError("resume: needs the folder of the interrupted run; give it as `out`")
    options = Options(
        progress=progress, transmit=transmit, emulate=emulate, resume=resume, on_stored=report_run
    )
    result = execute_keeping_records(config, folder, options) if records else execute(config, folder, options)
    for warning in (result.summary if isinstance(result, Run) else result).warnings:
        warnings.warn(warning, RunWarning, stacklevel=2)
    return result


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a folder that `run` wrote: its config, its summary and its record of every slot.

    No plug-in that the config names is imported, so it is safe to load other people's runs.

    Raises:
        ConfigError: The folder holds no run, is damaged, or was written by a later mimoloop.
    """
    from mimoloop.data.storage.stored_run import open_run

    return open_run(Path(folder).expanduser()).load()


def sweep(
    config: Config,
    vary: Mapping[str, Iterable[Any]],
    *,
    repeats: int = 3,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> SweepResult:
    """Run every combination of the values, `repeats` times each, with the same seeds at every point.

    Args:
        vary: Values by dotted key, as in `{"snr_db": range(0, 31, 10), "scheduler.rates": [...]}`.
        out: The folder to write, or to resume. Without it nothing is written.
        workers: How many local processes to use. The default is one for each core.
        cluster: The address of a Dask scheduler to use instead.

    Raises:
        ConfigError: A point's config or another argument is wrong. Nothing was run.
        RunError: The cluster or the disk failed. A single run that fails does not raise.

    Warns:
        RunWarning: Once for each of the result's `failures` and `warnings`.
    """
    _require_config(config)
    from mimoloop.jobs.sweeps.points import grid

    points = grid(config, vary.items(), repeats, "vary")
    from mimoloop.jobs.sweeps.sweep import Sweep, Workers

    folder = None if out is None else Path(out)
    result = sweep_and_report(Sweep(points, repeats), folder, Workers(workers, cluster), progress)
    for warning in result.failures + result.warnings:
        warnings.warn(warning, RunWarning, stacklevel=2)
    return result


def predict(
    trace: Any,
    *,
    predictors: Sequence[Any] = (),
    horizons: Iterable[int] = (),
    variable: str | None = None,
    axes: str | None = None,
    rate_hz: float | None = None,
    dtype: str | None = None,
    segment: int | None = None,
    select: str | None = None,
    sender: str | None = None,
    truth: Any = None,
    truth_variable: str | None = None,
    score_from: float | None = None,
    history: int | None = None,
    snr_db: float | None = None,
    antennas: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Validation:
    """Score predictors on a channel recording. The arguments are the flags of `mimoloop predict`.

    Args:
        trace: A file, a run folder or an array.
        predictors: Each as in a config: a name, a dict, or a class of your own.
        select: The part to read, as in "time=0:20000,tone=::16".
        truth: A file or an array with a clean copy of the recording, to score against.
        history: For a data set of short windows, the snapshots of each that predictors get.
        snr_db, antennas: Of the link to judge. A recording by `sound` or by a run knows its own, and any
            other is judged for 20 dB and 4 antennas.
        out: The folder to write, which must be new or empty. Without it nothing is written.

    Raises:
        ConfigError: The recording or an argument cannot be used.
        RunError: A predictor of yours, or the disk, failed.
    """
    from mimoloop.jobs.validation.request import checked_request

    hints = Hints(variable, axes, rate_hz, dtype, segment, select, sender)
    request = checked_request(hints, _listed(predictors), horizons, score_from, history, snr_db, antennas)
    if truth is not None or truth_variable:
        request = request._replace(truth=Truth(_source(trace if truth is None else truth), truth_variable))
    folder = None if out is None else Path(out).expanduser()
    return predict_and_report(_source(trace), request, folder, progress)


def benchmark(
    predictors: Sequence[Any] = (),
    *,
    profiles: Sequence[str] = (),
    windows: int = DEFAULT_WINDOWS,
    seed: int = DEFAULT_SEED,
    standard_doppler: bool = False,
    drift: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> BenchmarkResult:
    """Score predictors in the set-up of CSI-4CAST. The arguments are the flags of `mimoloop benchmark`.

    Args:
        predictors: Each as in a config: a name, a dict, or a class of your own. The default is `auto`.
            `hold` and the shared AR(8) are always scored.
        profiles: Of the CDL profiles "A" to "E". The default is all.
        windows: How many to draw of each profile.
        standard_doppler: Take the Doppler shifts from the UE's angles, as TR 38.901 does, and not from the
            base station's, as CSI-4CAST's data does.
        drift: Let the angles, delays and powers drift as the user moves.
        workers: How many processes to use. The default is one for each core, and 1 is this process.

    Raises:
        ConfigError: An argument is wrong.
        RunError: A predictor of yours failed.
    """
    from mimoloop.jobs.benchmark.request import checked_request

    request = checked_request(
        _listed(predictors), _listed(profiles), windows, seed, standard_doppler, drift, workers
    )
    from mimoloop.jobs.benchmark.study import run_benchmark

    return run_benchmark(request, progress)


def _listed(entries: Any) -> Sequence[Any]:
    """One name, dict or class stands for a list of it."""
    return entries if isinstance(entries, list | tuple) else [entries]


def _source(recording: Any) -> Any:
    import numpy as np

    return Path(recording).expanduser() if isinstance(recording, str | os.PathLike) else np.asarray(recording)


def _require_config(config: object) -> None:
    if not isinstance(config, Config):
        raise TypeError(f"expected a Config, not a {type(config).__name__}; pass it through load_config()")
