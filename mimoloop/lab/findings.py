"""What `mimoloop doctor` reports."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """Only "fail" makes the command fail."""

    verdict: Literal["ok", "note", "warn", "fail"]
    subject: str
    detail: str
