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
    """Run the closed loop of a config, as `mimoloop run` does.

    Any processes that the users' terminals (UEs) need are started and stopped by this call.

    Args:
        config: The scenario, from `load_config`.
        out: The run folder to write, which must be new or empty. Without it nothing is written.
        progress: Show progress on standard error.
        transmit: Allow the config's radios to radiate. A config with a `radio` block needs this or `emulate`.
        emulate: Use emulated radios in place of the config's radios.
        resume: Continue the interrupted run in `out`, as a new drop. The config must be the same.
        records: Also keep the record of every slot in memory, with or without a folder.

    Returns:
        The `Summary` or, with `records`, a `Run` that holds the summary and the records.

    Raises:
        ConfigError: The folder `out`, or another input, cannot be used.
        RunError: A UE, a radio, a plug-in or the disk failed. The folder keeps the slots recorded until then.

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
    """Read a run folder back, with its config, its summary and its record of every slot.

    No plug-in that the config names is imported, so it is safe to load other people's runs.

    Args:
        folder: A folder that `run` or `mimoloop run` wrote, in this release or an earlier one.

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
    """Run a config at every point of a grid of settings, as `mimoloop sweep` does.

    Args:
        config: The scenario, from `load_config`. It gives every key that is not varied.
        vary: The values of each varied key, as in `{"snr_db": [0, 10, 20], "scheduler.rates": [...]}`.
            Every combination of the values is one point of the grid.
        repeats: The number of runs at each point. Each has its own seed, and all points use the same seeds.
        out: The folder to write. Runs that the folder already holds are reused, so an interrupted sweep
            continues. Without it nothing is written.
        workers: The number of local processes. The default is one for each core, or as many as fit in memory.
        cluster: The address of a Dask scheduler, to use in place of local processes.
        progress: Show progress on standard error.

    Returns:
        The mean and the confidence interval of each metric at each point.

    Raises:
        ConfigError: A point's config or another argument is wrong. Nothing was run.
        RunError: The cluster or the disk failed. A single run that fails is listed in `failures` instead.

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
    """Score channel predictors on a recording, as `mimoloop predict` does.

    A recording is a sequence of snapshots, each a measurement of the channel at one time. Each predictor is
    given the snapshots in order, and its predictions are compared with the later snapshots. Most files need
    none of the arguments from `variable` to `sender`, which say how to read them. For the file formats and
    the scores, see docs/recordings.md.

    Args:
        trace: The recording, as a file, a run folder or an array.
        predictors: Each as in a config, so a name, a dict, or a class of your own. The default is `auto`,
            `rls` and `esprit`. The baselines `hold` and `mean` are always scored too.
        horizons: How many snapshots ahead to predict. The default is 1, 2, 4, 8, 16 and 32, and the loop's
            feedback delay if the recording gives it. A short recording gets fewer.
        variable: The name of the array to read, in a file that holds several.
        axes: The meaning of the array's axes in order, as in `"time,tone,tx"`.
        rate_hz: The number of snapshots a second.
        dtype: The type of the values in a raw binary file, as in `"complex64"`.
        segment: The number of snapshots in each burst or window, if the recording is not continuous.
        select: The part of the recording to read, as in `"time=0:20000,tone=::16"`.
        sender: The MAC address whose packets to take from a Wi-Fi capture.
        truth: A file or an array with a noise-free copy of the recording, to score against.
        truth_variable: The name of that copy's array in the file `truth` or, without `truth`, in `trace`.
        score_from: The share of the recording that passes before scoring starts. The default is 0.5.
        history: For a data set of short windows, how many snapshots of each window the predictors are given.
            The default is four fifths of a window.
        snr_db: The SNR of the link for which the verdict says whether beamforming would pay. The default is
            the recording's own, if mimoloop made it, and otherwise 20 dB.
        antennas: The number of base station antennas of that link. The default is the recording's own, if
            mimoloop made it, and otherwise 4.
        out: The folder to write, which must be new or empty. Without it nothing is written.
        progress: Show progress on standard error.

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
    """Score channel predictors in the set-up of the CSI-4CAST benchmark, as `mimoloop benchmark` does.

    The channels are short windows of 3GPP's clustered delay line (CDL) models, which mimoloop generates. For
    the set-up, see docs/recordings.md.

    Args:
        predictors: Each as in a config, so a name, a dict, or a class of your own. The default is `auto`.
            Two baselines are always scored too. They are `hold`, and an autoregressive filter of order 8
            that all coefficients share, whose label is `"shared AR(8)"`.
        profiles: Which of the CDL profiles `"A"` to `"E"` to run. The default is all five.
        windows: The number of windows to draw of each profile.
        seed: The seed of the channels and the noise.
        standard_doppler: Take the Doppler shifts from the angles at the user, as 3GPP TR 38.901 does.
            Otherwise they come from the angles at the base station, as in CSI-4CAST's data.
        drift: Let the angles, delays and powers of the paths drift as the user moves.
        workers: The number of processes. The default is one for each core. With 1, the predictors run in
            the calling process.
        progress: Show progress on standard error.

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
