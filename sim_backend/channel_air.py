"""The air at channel level: no samples, only pilots and mutual information."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airlink.air import Transmission
from airlink.arrays import ComplexArray, FloatArray, subband_mean
from airlink.messages import Genie, Observation, Sounding
from sim_backend.reception import receive
from sim_backend.simulated_user import Chunk, SimulatedUser
from sim_backend.uplink import Uplink

_CHUNK_SLOTS, _CHUNK_COEFFICIENTS = 128, 2**22


def chunk_slots(coefficients: int) -> int:
    """Count the slots that are generated at once, given all users' coefficients in one slot."""
    return min(_CHUNK_SLOTS, max(_CHUNK_COEFFICIENTS // coefficients, 1))


class Truth(NamedTuple):
    """What really happened in a slot. It is for scoring, and reaches neither the controller nor a UE.

    Attributes:
        channels: (subbands, users, antennas).
        mutual_information: (subbands, users).
        delivered: (subbands, users).
        excess_error: (users,). The CSI's error on the data's tones, less its error against `channels`.
    """

    channels: ComplexArray
    mutual_information: FloatArray
    delivered: FloatArray
    excess_error: FloatArray | float = 0.0


class ChannelAir:
    """The `Air` of one drop. After each `carry`, `truth` describes that slot.

    Attributes:
        mean_powers: (users,). Each user's path gain, which a real base station learns when the UE attaches.
    """

    truth: Truth

    def __init__(
        self, users: Sequence[SimulatedUser], drop: int, outage: bool, uplink: Uplink | None = None
    ) -> None:
        self._uplink = uplink
        self.mean_powers = np.array([user.mean_power for user in users])
        self._drop = drop
        self._outage = outage
        self._slots = enumerate(_slots(users))

    def carry(self, transmission: Transmission) -> list[Observation]:
        """Score the transmission on the next slot's true channels, and give each UE its noisy pilots."""
        slot, (channels, receivers) = next(self._slots)
        information, delivered = receive(channels, transmission, self._outage)
        self._receivers = receivers
        self.truth = Truth(channels, information, delivered)
        totals = subband_mean(delivered).tolist()
        return [
            Observation(self._drop, slot, pilots, noise_power, total, genie)
            for (pilots, noise_power, genie), total in zip(receivers, totals, strict=True)
        ]

    def sound_uplink(self) -> list[Sounding]:
        """What the base station measures of pilots that the UEs send in the slot just carried."""
        assert self._uplink, "this air was built without an uplink"
        return self._uplink.measure(
            self.truth.channels, [bool(np.isnan(pilots[0, 0])) for pilots, _, _ in self._receivers]
        )


def _slots(
    users: Sequence[SimulatedUser],
) -> Iterator[tuple[ComplexArray, Sequence[tuple[ComplexArray, float, Genie | None]]]]:
    """Endless slots: all users' channels, and each user's pilots, noise power and genie."""
    subbands, antennas = users[0].shape
    size = chunk_slots(subbands * len(users) * antennas)
    ring = np.empty((size, subbands, len(users), antennas), complex)
    # Each user's chunks end at other slots, so that no one slot has to wait for all of them.
    streams = [
        _fill(ring[:, :, index], user, user.generate(1 + 7 * index % size))
        for index, user in enumerate(users)
    ]
    for slot, receivers in enumerate(zip(*map(itertools.chain.from_iterable, streams), strict=True)):
        yield ring[slot % size].copy(), receivers


def _fill(
    ring: ComplexArray, user: SimulatedUser, chunk: Chunk
) -> Iterator[Iterator[tuple[ComplexArray, float, Genie | None]]]:
    """Put each chunk's channels in the ring, and yield the rest of it."""
    slot = 0
    while True:
        ring[(slot + np.arange(len(chunk.channels))) % len(ring)] = chunk.channels
        slot += len(chunk.channels)
        yield zip(chunk.pilots, chunk.noise_powers, chunk.genies, strict=True)
        chunk = user.generate(len(ring))
