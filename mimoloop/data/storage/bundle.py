"""bundle.zip: what `doctor` found, in one file for a bug report. docs/lab.md lists its contents."""

import json
import platform
import re
import zipfile
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import yaml

from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import Checkup
from mimoloop.data.storage.iq import sigmf_data, sigmf_meta
from mimoloop.errors import RunError
from mimoloop.installation import source_digest

FORMAT_VERSION = 1
_PACKAGES = ("mimoloop", "numpy", "scipy", "numba", "pyzmq", "pyadi-iio", "pylibiio", "pylibad9361")
# A config only names the folder of its keys, but a plug-in's options could hold anything.
_SECRET = re.compile(r"(^|_)keys?($|_)|apikey|secret|token|passw|credential", re.IGNORECASE)


def write_bundle(folder: Path, config: Config | None, is_emulated: bool, checkup: Checkup) -> Path:
    """Write the folder's bundle.zip, and return its path."""
    contents = {
        "format_version": FORMAT_VERSION,
        "emulated": is_emulated,
        "versions": _versions(),
        "findings": [finding._asdict() for finding in checkup.findings],
        "settings": {name: [one._asdict() for one in each] for name, each in checkup.settings.items()},
    }
    files: dict[str, str | bytes] = {"doctor.json": json.dumps(contents, indent=2) + "\n"}
    if config:
        files["config.yaml"] = yaml.safe_dump(
            _without_secrets(yaml.safe_load(config.to_yaml())), sort_keys=False
        )
        for name, samples in checkup.captures.items():
            files[f"{name}.sigmf-meta"] = sigmf_meta(config, f"{name}, by doctor", len(samples), {0: None})
            files[f"{name}.sigmf-data"] = sigmf_data(samples)
    path = folder / "bundle.zip"
    try:
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as bundle:
            for name, content in files.items():
                bundle.writestr(name, content)
    except OSError as error:
        raise RunError(f"{path}: not written ({error.strerror})") from error
    return path


def _versions() -> dict[str, str]:
    versions = {"system": platform.platform(), "python": platform.python_version(), "source": source_digest()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def _without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: None if _SECRET.search(str(key)) else _without_secrets(entry) for key, entry in value.items()
        }
    return [_without_secrets(entry) for entry in value] if isinstance(value, list) else value
