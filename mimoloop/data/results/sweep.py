"""What a sweep returns."""

from typing import Any

import msgspec


class SweepResult(msgspec.Struct, frozen=True, kw_only=True):
    """The means and confidence intervals of a finished sweep.

    Attributes:
        keys: The varied keys.
        rows: The rows of results.csv, as `pandas.DataFrame` takes them.
        failures: A line for each point with a run that failed. Its other runs still count.
        warnings: A line for each point with a run that gave a warning.
        reused: How many runs were found finished in the folder.
    """

    format_version: int = 1
    keys: list[str]
    rows: list[dict[str, Any]]
    failures: list[str]
    warnings: list[str]
    reused: int
    folder: str | None

    def to_json(self) -> str:
        """Write the result as JSON, with null for each value that is not finite."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"
