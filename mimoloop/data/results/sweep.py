"""What a sweep returns."""

from typing import Any

import msgspec


class SweepResult(msgspec.Struct, frozen=True, kw_only=True):
    """The means and confidence intervals of a finished sweep, as `sweep` returns them.

    Attributes:
        keys: The config keys that were varied.
        rows: The rows of results.csv as dicts, one for each point, user and metric. `pandas.DataFrame(rows)`
            makes a table of them. For the columns, see docs/simulation.md.
        failures: A line for each point at which a run failed. The point's other runs still count.
        warnings: A line for each point at which a run gave a warning.
        reused: The number of finished runs that were found in the folder, and so were not run again.
        folder: Where the sweep was written, or None.
    """

    format_version: int = 1
    keys: list[str]
    rows: list[dict[str, Any]]
    failures: list[str]
    warnings: list[str]
    reused: int
    folder: str | None

    def to_json(self) -> str:
        """Return the result as JSON text, in which a value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"
