"""One `predict` from start to end: read, score, and keep the results."""

import os
from pathlib import Path
from typing import Any

import msgspec
from numpy.typing import NDArray

from airlink.link import ExplainedError
from mimoloop.errors import ConfigError, RunError
from mimoloop.processes.blas import one_blas_thread
from mimoloop.results.folders import claimed_folder
from mimoloop.traces.reading import read_trace
from mimoloop.traces.trace import TraceError
from mimoloop.validation.request import Request
from mimoloop.validation.result import Validation
from mimoloop.validation.study import Study, study


def validate(source: Path | NDArray[Any], request: Request, out: Path | None, progress: bool) -> Validation:
    """With `out`, write prediction.json and report.html there."""
    if out is None:
        return _study(source, request, progress).validation
    from mimoloop.report.prediction_page import render_prediction

    with claimed_folder(out, "prediction.json") as path:
        found = _study(source, request, progress)
        validation = msgspec.structs.replace(found.validation, folder=str(out))
        try:
            path.write_text(validation.to_json(), encoding="utf-8")
            (out / "report.html").write_text(render_prediction(found), encoding="utf-8")
        except OSError as error:
            raise RunError(f"{out}: not written ({error.strerror})") from error
    return validation


def _study(source: Path | NDArray[Any], request: Request, progress: bool) -> Study:
    # A file name need not be valid Unicode.
    name = os.fsencode(source).decode(errors="replace") if isinstance(source, Path) else "array"
    try:
        with one_blas_thread():
            return study(name, read_trace(source, request.hints), request, progress)
    except TraceError as error:
        raise ConfigError(f"{name}: {error}") from error
    except ExplainedError as error:
        raise RunError(str(error)) from error
