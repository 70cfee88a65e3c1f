"""What the base station hands to the air, and what it may ask of it."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray
from airlink.kernel import Fields
from airlink.messages import Stimulus


class Transmission(NamedTuple):
    """The downlink of one slot. A user is active on a subband where its power is positive.

    Attributes:
        beams: (subbands, users, antennas). Unit-norm for a beamformed user, otherwise zero.
        powers: (subbands, users). They sum to at most the power budget on each subband.
        space_time: (subbands, users). True where the power is spread evenly over the antennas.
        rates: (subbands, users). The rate of each codeword.
        node_beams: (nodes, subbands, users, antennas). At waveform level, the beams at each of the
            `beam_nodes`. Without them, `beams` hold over the whole subband and slot.
    """

    beams: ComplexArray
    powers: FloatArray
    space_time: BoolArray
    rates: FloatArray
    node_beams: ComplexArray | None = None

    def for_kernel(self) -> Fields:
        """Give a kernel the fields, without the node beams, so that it is compiled for one type only."""
        return (self.beams, self.powers, self.space_time, self.rates, None)

    @classmethod
    def silence(cls, subbands: int, users: int, antennas: int) -> Self:
        """Make the transmission of a slot that carries only pilots."""
        grid = (subbands, users)
        return cls(np.zeros((*grid, antennas), complex), np.zeros(grid), np.zeros(grid, bool), np.zeros(grid))


class Air(Protocol):
    """The downlink between the scheduler and the UEs, simulated or real."""

    def carry(self, transmission: Transmission) -> Sequence[Stimulus]:
        """Send the next slot, pilots included, and return what each UE received."""


class Medium(Protocol):
    """The path of IQ samples between the base station's antennas and the UEs, at waveform level."""

    @property
    def tunings(self) -> int:
        """How often the base station's radio has been tuned."""

    def send(self, samples: ComplexArray) -> Sequence[ComplexArray]:
        """Send one slot, (antennas, samples), and return the samples that each UE received meanwhile."""

    def listen(self, bursts: Sequence[ComplexArray | None]) -> ComplexArray:
        """Carry what each UE sends on the uplink, and return what the antennas received."""


class FrameStream(Protocol):
    """A radio's endless stream, as the slots of one drop see it. A frame whose plan is late carries pilots.

    Attributes:
        first_frame: The number of the frame that carries slot 0.
        sounding_lag: The uplink pilots that it gives are those of so many slots before the last one sent.
        speed: Of the sample clock, over the host's. None if it waits for the controller.
        handed_s: The host's time at which the last frame was handed over.
    """

    first_frame: int
    sounding_lag: int
    speed: float | None
    handed_s: float

    @property
    def tunings(self) -> int:
        """How often the radio has been tuned."""

    @property
    def current_slot(self) -> int:
        """The slot that the radio was last given, as far as is known. It is negative before slot 0."""

    def poll(self) -> None:
        """Take in the radio's news, or raise `RadioError` if it is lost."""

    def due_s(self, slot: int) -> float:
        """Give the host's time by which a slot's frame must be handed over."""

    def is_too_late(self) -> bool:
        """Tell whether the next frame would miss its time, so that there is no use in modulating it."""

    def was_sent(self, slot: int, was_heard: bool) -> bool:
        """Tell whether a slot's frame went on the air. Ask once for each slot, in order."""
