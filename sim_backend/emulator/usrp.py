"""The transmitter's rules of an emulated USRP, after new_tx_control.v of UHD's FPGA."""

from airlink.arrays import ComplexArray
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.timekeeper import Timekeeper

# What becomes of a packet, as the letter that soapy_module.cpp is told.
SENT, DISCARDED, LATE, UNDERFLOW, DROPPED, FULL = b"\0", b"d", b"l", b"u", b"x", b"f"
_FIFO_S = 0.25


class Usrp:
    """The state of one emulated USRP that all its connections share.

    Attributes:
        is_receiving: An endless receive stream is running.
    """

    def __init__(self, radio: FrontEnd) -> None:
        self.radio = radio
        self.time = Timekeeper(radio)
        self.is_receiving = False
        # The count of the radio's clock at the end of the samples that it has queued.
        self._queued_until = 0
        self._is_in_burst = False

    def open_transmitter(self) -> None:
        """Begin a transmit stream, for which a waiting clock waits."""
        self.radio.clock.pass_to_hold(self.radio)
        self._queued_until, self._is_in_burst = self.radio.arrival(), False
        self.radio.hold_clock(self._queued_until)

    def is_full(self) -> bool:
        """Tell whether the next packet has to wait for room."""
        return self._queued_until > self.time.now() + _FIFO_S * self.radio.rate_hz

    def write(self, samples: ComplexArray, start: int | None, ends_burst: bool, fault: bytes = SENT) -> bytes:
        """Take a packet with the channels in use, (channels, samples), and say what becomes of it.

        Only the first packet of a burst waits for its `start`. The others follow without a gap. After an
        error the packet is discarded, and the next begins a burst.
        """
        arrival, was_in_burst = self.radio.arrival(), self._is_in_burst
        if was_in_burst:
            start, fate = self._queued_until, UNDERFLOW if self._queued_until < arrival else fault
        elif start is None:
            # Without a time the channels would not be aligned, so such a burst goes nowhere.
            start, fate = max(arrival, self._queued_until), DISCARDED if len(samples) > 1 else SENT
        else:
            fate = LATE if start < max(arrival, self._queued_until) else fault
        self._is_in_burst = fate == SENT and not ends_burst
        if fate == SENT:
            self.radio.emit(samples, start)
        if fate != DISCARDED:
            self._queued_until = max(self._queued_until, start + samples.shape[1])
            self.radio.hold_clock(self._queued_until)
        return fate
