"""What `doctor` and `sound` find out about a lab."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from airlink.arrays import ComplexArray, FloatArray
from airlink.radio.interface import Setting


class Finding(NamedTuple):
    """One line of what `doctor` reports. Only the verdict "fail" makes the command fail."""

    verdict: Literal["ok", "note", "warn", "fail"]
    subject: str
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:<5} {self.subject:<19} {self.detail}"


class LinkResponse(NamedTuple):
    """What one UE received of the base station's pilots. Frequencies are in hertz from the carrier.

    Attributes:
        frequencies_hz, spectrum_dbfs: (bins,). The power in the width of one subcarrier, over full scale.
        subcarriers_hz, gains_db: For each antenna, (its pilots,). The gain of the channel in one frame, over
            the noise. There are none if no frame was heard.
    """

    frequencies_hz: FloatArray
    spectrum_dbfs: FloatArray
    subcarriers_hz: list[FloatArray]
    gains_db: list[FloatArray]


@dataclass
class Checkup:
    """All that `doctor` has gathered so far.

    Attributes:
        links: By the UE's number, if the base station transmitted.
        settings, captures: By the radio's name in a summary, what it read back, and a short capture,
            (channels, samples).
    """

    findings: list[Finding] = field(default_factory=list)
    links: dict[int, LinkResponse] = field(default_factory=dict)
    settings: dict[str, list[Setting]] = field(default_factory=dict)
    captures: dict[str, ComplexArray] = field(default_factory=dict)
