"""Channel models."""

from typing import Protocol

from airlink.arrays import ComplexArray


class Channel(Protocol):
    """One user's channel in one drop."""

    @property
    def gain(self) -> float:
        """The power that a coefficient has on average over the fading. It is 1 without path loss."""

    def generate(self, slots: int) -> ComplexArray:
        """The next slots, (slots, subbands, antennas). Generating in pieces equals one call."""
