"""Channel models."""

from typing import Protocol

from airlink.arrays import ComplexArray


class Channel(Protocol):
    """One user's channel in one drop. Its coefficients have unit mean power over the drops."""

    def generate(self, slots: int) -> ComplexArray:
        """The next slots, (slots, subbands, antennas). Generating in pieces equals one call."""
