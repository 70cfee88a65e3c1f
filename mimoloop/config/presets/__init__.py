"""The configs that ship with the package."""

from pathlib import Path

from mimoloop.config.spelling import choice_name

PRESETS = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


def find_preset(name: str) -> Path | None:
    """Find the file of the preset that has this name, in any spelling."""
    return PRESETS.get(str(choice_name(name)))
