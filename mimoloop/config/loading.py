"""From a file, a preset or Python data, plus overrides, to a `Config`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mimoloop.config.diagnosis import diagnose
from mimoloop.config.overrides import override, plain, split_assignment
from mimoloop.config.presets import PRESETS, find_preset
from mimoloop.config.schema import Config
from mimoloop.config.spelling import suggest
from mimoloop.config.yaml_document import Document, read_document
from mimoloop.errors import ConfigError

Source = str | os.PathLike[str] | Mapping[str, Any] | Config


def load_config(source: Source, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config, change some of its keys, and check it.

    Args:
        source: The path of a YAML file, the name of a preset, a dict with the keys of such a file, or a
            `Config` to make a variant of. For the keys, see docs/config.md.
        overrides: Values that replace those of `source`, by dotted key. An example is
            `{"scheduler.rates": "outage", "users.*.predictor": "rls"}`.

    Raises:
        ConfigError: The config is wrong. The message names the file, the line, the key and the cure.

    >>> load_config("paper-fig5", {"snr_db": 10}).snr_db
    10.0
    >>> load_config({"antenas": 4})
    Traceback (most recent call last):
    mimoloop.errors.ConfigError: config: antenas: unknown key; did you mean 'antennas'?
    """
    return load_with_overrides(source, (overrides or {}).items(), "overrides")


def load_with_flags(source: str, assignments: Iterable[str]) -> Config:
    """Load a config as `load_config` does, with the command line's `--set KEY=VALUE` flags."""
    return load_with_overrides(source, map(split_assignment, assignments), "--set")


def load_stored(path: Path) -> Config:
    """Read the config of a run folder, without importing any plug-in that it names."""
    return load_with_overrides(path, [], "", plugins=False)


def load_user(key: str, block: Any, origin: str, count: int = 1, **top_level: Any) -> Config:
    """Make a config whose users have this `predictor` or `channel` block, checked exactly as in a file.

    An error is blamed on `origin`, and names the block's own keys without the path that leads to them.
    """
    overrides = [*top_level.items(), ("users.0.count", count), (f"users.0.{key}", block)]
    try:
        return load_with_overrides({"antennas": 1, "users": 1}, overrides, origin)
    except ConfigError as error:
        message = str(error).replace(f" users.0.{key}:", "").replace(f"users.0.{key}.", "")
        raise ConfigError(message.replace("users.0.count", "users")) from None


def load_with_overrides(
    source: Source, overrides: Iterable[tuple[str, Any]], origin: str, plugins: bool = True
) -> Config:
    """Read a config, set some dotted keys, and check it.

    Args:
        origin: What an error in the overrides is blamed on.
        plugins: Import the plug-ins that the config names.
    """
    document = _open(source)
    for key, value in overrides:
        override(document, key, value, origin)
    try:
        return Config.model_validate(document.data, context={"folder": document.folder} if plugins else None)
    except ValidationError as failure:
        raise ConfigError(diagnose(failure, document)) from None


def _open(source: Source) -> Document:
    if isinstance(source, Config):
        source = source.as_data()
    if isinstance(source, Mapping):
        return Document("config", plain(source))
    path = _locate(os.fspath(source))
    document = read_document(path)
    # A preset is not among the user's files, so paths that are set on it start where the user is.
    document.folder = Path() if path in PRESETS.values() else path.parent
    if document.data is None:
        raise ConfigError(
            f"{path}: is empty; `mimoloop init {next(iter(PRESETS))}` writes a config to start from"
        )
    if not isinstance(document.data, dict):
        raise ConfigError(
            f"{path}:1: a config is a block of 'key: value' lines; put a space after each colon"
        )
    # A file name need not be valid Unicode.
    document.data.setdefault("name", os.fsencode(path.stem).decode(errors="replace"))
    return document


def _locate(source: str) -> Path:
    try:
        path = Path(source).expanduser()
        is_folder = path.is_dir()
    except (OSError, RuntimeError) as error:
        raise ConfigError(f"{source}: is not a usable path ({error})") from error
    if path.exists() and not is_folder:
        return path
    if preset := find_preset(source):
        return preset
    if is_folder:
        raise ConfigError(f"{source}: is a folder; give a YAML file, such as {path / 'config.yaml'}")
    raise ConfigError(f"{source}: no such file or preset; check the path, or {suggest(source, PRESETS)}")
