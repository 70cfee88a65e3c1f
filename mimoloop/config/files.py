"""Files that a config names."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def _from_the_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context["folder"] / path.expanduser()).resolve()) if info.context else path


def _existing(path: Path, info: ValidationInfo) -> Path:
    """A config that is only read, as from a run folder, has no context, and its files need not exist."""
    if info.context and not path.exists():
        raise ValueError(f"{path} does not exist; a relative path starts at the config file")
    return path


ConfigPath = Annotated[Path, AfterValidator(_from_the_config)]
ExistingPath = Annotated[ConfigPath, AfterValidator(_existing)]
