"""The air at waveform level: each transmission becomes a frame of samples."""

import functools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from airlink.air import FrameStream, Medium, Transmission
from airlink.arrays import ComplexArray
from airlink.link import ExplainedError
from airlink.messages import SAMPLED_SYMBOLS, Receipt, Report, Samples, Sounding
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.header import Grant, Header, frame_number, is_overfilled
from airlink.modem.transmitter import Transmitter
from airlink.modem.uplink import UplinkReceiver
from controller.mac.datagram_queue import DatagramQueue, PacketTally
from controller.mac.harq import Harq, UserBlocks
from controller.mac.link_adaptation import Margin, choose_scheme

# Stands for the receipt of a report that never came.
NO_RECEIPT = Receipt()


class Sent(NamedTuple):
    """One user's part of a frame. `symbols` are those that its receipt will show."""

    blocks: UserBlocks
    margin: Margin
    symbols: ComplexArray


class Exchange(NamedTuple):
    """One slot: what each active user was sent, and every user's receipt.

    Unless the frame `was_sent`, it was too late for its stream, and nobody was sent anything.
    `packets` has an entry for each user with real packets.
    """

    sent: dict[int, Sent]
    receipts: list[Receipt]
    was_sent: bool
    packets: dict[int, PacketTally]

    def decoded_bits(self) -> list[int]:
        """Count, for each user, the payload bits that passed their CRC."""
        bits = [0] * len(self.receipts)
        for user, (blocks, _, _) in self.sent.items():
            bits[user] = 8 * sum(map(len, blocks.decoded(self.receipts[user])))
        return bits


class AirSettings(NamedTuple):
    """What the base station's modem needs to know beside each slot's plan.

    Attributes:
        power, uplink_power: What the scheduler counts a tone of unit power as, in each direction.
        feedback_delay: Acknowledgements take as long to act on as CSI does.
        planned_gap: The gap to capacity that the policy's rates already allow for.
        is_paced: The frames are sent back to back.
    """

    frame: Frame
    power: float
    uplink_power: float
    feedback_delay: int
    target_bler: float
    planned_gap: float
    is_paced: bool


class WaveformAir:
    """The `Air` of one drop at waveform level. `take_reports` must be given each slot's reports in turn.

    Args:
        stream: Given if the medium is a radio that streams.
        packet_queues: By user, those sources of the `harqs` that hold real packets.

    Attributes:
        exchanges: The slots whose reports have been taken, oldest first, for the caller to remove.
    """

    def __init__(
        self,
        settings: AirSettings,
        medium: Medium,
        harqs: Sequence[Harq],
        drop: int,
        stream: FrameStream | None,
        packet_queues: Mapping[int, DatagramQueue],
    ) -> None:
        self.exchanges: deque[Exchange] = deque()
        self._settings, self._frame = settings, settings.frame
        self._medium, self._stream = medium, stream
        self._harqs, self._packet_queues = harqs, packet_queues
        self._drop = drop
        self._transmitter = Transmitter(self._frame)
        self._uplink = UplinkReceiver(self._frame, settings.is_paced)
        self._takes_slopes = [False] * self._frame.users
        self._uplink_pilots: list[ComplexArray | None] = [None] * self._frame.users
        # For each user: when it is beamformed, and when it is space-time coded.
        self._margins = [(Margin(settings.target_bler), Margin(settings.target_bler)) for _ in harqs]
        self._lost = Sounding.lost(self._frame.subbands, self._frame.antennas)
        self._soundings = [self._lost] * self._frame.users
        self._silence = np.zeros((self._frame.antennas, self._frame.samples), complex)
        self._slot = 0
        # Each slot passes through both, with its number.
        self._unreported: deque[tuple[int, dict[int, Sent]]] = deque()
        self._unacknowledged: deque[tuple[int, Exchange]] = deque()

    def carry(self, transmission: Transmission) -> list[Samples]:
        """Choose each user's scheme and blocks, modulate the frame, and send it through the medium."""
        frame, slot = self._frame, self._slot
        self._acknowledge(slot - self._settings.feedback_delay)
        if frame.has_uplink and slot and not self._stream:
            self._soundings = self._listen(slot)
        if self._stream and self._stream.is_too_late():
            sent, samples = dict[int, Sent](), self._silence
        else:
            sent, samples = self._modulate(transmission)
        self._unreported.append((slot, sent))
        self._slot += 1
        streams = self._medium.send(samples)
        return [Samples(self._drop, slot, heard[None], None, self._medium.tunings) for heard in streams]

    def take_reports(self, reports: Sequence[Report | None]) -> None:
        """Take the reports on the oldest slot that still lacks them, with None for each that is lost."""
        slot, sent = self._unreported.popleft()
        receipts = [(report and report.receipt) or NO_RECEIPT for report in reports]
        was_sent = not self._stream or self._stream.was_sent(slot, any(one.heard for one in receipts))
        if not was_sent:
            for user, (blocks, _, _) in sent.items():
                self._harqs[user].take_back(blocks)
            sent = {}
        packets = {}
        for user, queue in self._packet_queues.items():
            receipt = receipts[user]
            decoded = sent[user].blocks.decoded(receipt) if user in sent else []
            packets[user] = queue.tally(slot, decoded, None if receipt is NO_RECEIPT else receipt)
        exchange = Exchange(sent, receipts, was_sent, packets)
        self.exchanges.append(exchange)
        self._unacknowledged.append((slot, exchange))
        self._uplink_pilots = [None if one.uplink is None else one.uplink[0] for one in receipts]
        for user, report in enumerate(reports):
            if report:
                self._takes_slopes[user] = report.variation is not None

    def sound_uplink(self) -> list[Sounding]:
        """Return each user's channel, as measured from the newest uplink pilots."""
        # A stream's next frame must not wait for its pilots.
        return self._listen(self._slot - 1 - self._stream.sounding_lag) if self._stream else self._soundings

    def _modulate(self, transmission: Transmission) -> tuple[dict[int, Sent], ComplexArray]:
        header, sent, user_symbols = self._layout(transmission), {}, []
        for user in sorted({user for users in header.members for user in users}):
            allocation = Allocation.of(user, header, self._frame)
            blocks, margin = self._choose_blocks(allocation, transmission)
            symbols = allocation.to_symbols(blocks.bits, blocks.grant)
            sent[user] = Sent(blocks, margin, allocation.sample_of(symbols, SAMPLED_SYMBOLS))
            user_symbols.append((allocation, symbols))
        grants = tuple(
            sent[user].blocks.grant if user in sent else Grant() for user in range(self._frame.users)
        )
        return sent, self._transmitter.modulate(
            header._replace(grants=grants),
            transmission.beams,
            transmission.powers / self._settings.power,
            user_symbols,
            transmission.node_beams,
            self._frame.is_sounded(self._slot),
        )

    def _acknowledge(self, last_slot: int) -> None:
        while self._unacknowledged and self._unacknowledged[0][0] <= last_slot:
            sent, receipts, *_ = self._unacknowledged.popleft()[1]
            for user, (blocks, margin, _) in sent.items():
                receipt = None if receipts[user] is NO_RECEIPT else receipts[user]
                self._harqs[user].acknowledge(blocks, receipt)
                # A lost acknowledgement says nothing about the margin.
                if blocks.new and receipt:
                    margin.acknowledge(blocks.grant.scheme, receipt.new_decoded)

    def _listen(self, slot: int) -> list[Sounding]:
        if not self._frame.is_sounded(slot):
            return [self._lost] * self._frame.users
        soundings = self._uplink.measure(self._medium.listen(self._uplink_pilots))
        scaled = [one.scaled(self._settings.uplink_power**-0.5) if one else self._lost for one in soundings]
        return [
            one if takes_slopes else Sounding(one.channel, one.noise_variance, one.blur)
            for one, takes_slopes in zip(scaled, self._takes_slopes, strict=True)
        ]

    def _layout(self, transmission: Transmission) -> Header:
        active = transmission.powers > 0
        coded, members = _layout_of(
            active.tobytes(), (active & transmission.space_time).tobytes(), self._frame
        )
        first_frame = self._stream.first_frame if self._stream else 0
        return Header(frame_number(first_frame + self._slot), coded, members, ())

    def _choose_blocks(self, allocation: Allocation, transmission: Transmission) -> tuple[UserBlocks, Margin]:
        (of_beams, of_codes), frame = self._margins[allocation.user], self._frame
        rates, uses = transmission.rates[:, allocation.user].tolist(), frame.data_uses / frame.subbands
        sinrs_db, symbols = [], []
        for subbands, fill, margin in (
            (allocation.beamed, 1.0, of_beams),
            (allocation.coded, frame.space_time_rate, of_codes),
        ):
            for subband in subbands:
                sinr = math.expm1(math.log(2) * min(max(rates[subband] / fill, 1e-6), 30))
                sinrs_db.append(10 * math.log10(sinr * self._settings.planned_gap) + margin.offset_db)
                symbols.append(fill * uses)
        choice = choose_scheme(np.array(sinrs_db), np.array(symbols))
        blocks = self._harqs[allocation.user].next_blocks(self._slot, allocation, choice)
        return blocks, of_codes if len(allocation.coded) > len(allocation.beamed) else of_beams


@functools.lru_cache(maxsize=1024)
def _layout_of(
    active: bytes, space_time: bytes, frame: Frame
) -> tuple[tuple[bool, ...], tuple[tuple[int, ...], ...]]:
    """A header's `space_time` and `members`, from flags (subbands, users) in a form that can be cached."""
    served, coded = (np.frombuffer(flags, bool).reshape(frame.subbands, -1) for flags in (active, space_time))
    layout = tuple(map(any, coded.tolist())), tuple(tuple(row.nonzero()[0].tolist()) for row in served)
    if is_overfilled(*layout, frame):
        raise ExplainedError(
            "the policy overfilled a subband: a frame holds one space-time code, or a beam an antenna"
        )
    return layout
