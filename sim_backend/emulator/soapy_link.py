"""The air's end of a connection from soapy_module.cpp. Each receive stream opens one of its own.

A request is an operation's letter, flags, a channel or a number of channels, a count and a value, and then
any samples. The reply is a letter for what went wrong or a zero, a count and a value, and then any samples.
Samples are planar complex64, and times are the radio's own, in nanoseconds, or NaN for "at once".
"""

import math
import socketserver
import struct
import threading
import time
from contextlib import suppress

import numpy as np

from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.front_end import RX, TX
from sim_backend.emulator.queues import ReceiveQueue
from sim_backend.emulator.usrp import DROPPED, FULL, LATE, SENT, UNDERFLOW, Usrp

_REQUEST, _REPLY = struct.Struct("<cBHId"), struct.Struct("<c3xId")
_MOST_SAMPLES = 2**23
_LETTERS = {
    "timeout": b"t",
    "short-read": b"s",
    "overflow": b"o",
    "underflow": UNDERFLOW,
    "late-burst": LATE,
    "dropped-packet": DROPPED,
}
# UHD's default for a B210 is 16 transfers. After an overflow on two channels it goes on 10 ms later.
_QUEUED_PACKETS, _RESTART_S = 16, 0.01
_SEARCH_S, _PPS_POLL_S = 0.02, 0.1
_NOT_FOUND = b"n"


class UsbBus:
    """The USRPs of one host. A search claims them all and skips those that are claimed, as b200_find does.

    Attributes:
        collisions: How many searches have failed since another was under way.
    """

    def __init__(self) -> None:
        self.collisions = 0
        self._claim = threading.Lock()

    def finds(self, usrp: Usrp) -> bool:
        """Search for a USRP and open it, and tell whether that worked."""
        if not self._claim.acquire(blocking=False):
            self.collisions += 1
            return False
        try:
            time.sleep(_SEARCH_S)
            return not usrp.radio.faults.refuses_opening()
        finally:
            self._claim.release()


class SoapySession(socketserver.StreamRequestHandler):
    """Serves one connection of the emulated USRP. A subclass for each radio sets `usrp`, `air` and `bus`."""

    usrp: Usrp
    air: EmulatedChannel
    bus: UsbBus
    disable_nagle_algorithm = True

    def handle(self) -> None:
        """Answer requests until the client leaves or a fault cuts it off."""
        self._queue: ReceiveQueue | None = None
        self._is_endless, self._next, radio = False, 0, self.usrp.radio
        with radio.connected(), suppress(ConnectionError, struct.error, ValueError, IndexError):
            try:
                while not radio.faults.is_cut_off():
                    self._answer(*_REQUEST.unpack(self.rfile.read(_REQUEST.size)))
            finally:
                if self._queue:
                    self._queue.close()
                    self.usrp.is_receiving = False

    def _answer(self, operation: bytes, flag: int, channel: int, count: int, value: float) -> None:
        if count > _MOST_SAMPLES:
            raise ValueError(count)
        self.usrp.time.update()
        match operation:
            case b"B":
                self._reply(SENT if self.bus.finds(self.usrp) else _NOT_FOUND)
            case b"W":
                self._reply(self._write(channel, count, value, ends_burst=bool(flag)))
            case b"A":
                self._reply(self._activate(count, value, is_endless=bool(flag)))
            case b"N":
                self._send_packet(channel, count)
            case _:
                self._reply(SENT, value=self._control(operation, RX if flag else TX, channel, value))

    def _control(self, operation: bytes, way: int, channel: int, value: float) -> float:
        usrp, radio = self.usrp, self.usrp.radio
        match operation:
            case b"F":
                radio.tune(way, [channel], value)
            case b"G":
                radio.gains_db[way, channel] = value
            case b"R":
                radio.rate_hz = value
            case b"T" | b"P":
                usrp.time.set_time(value, at_next_edge=operation == b"P")
            case b"C":
                usrp.time.select_reference(bool(value))
            case b"S":
                usrp.time.uses_pps = bool(value)
            case b"O":
                usrp.open_transmitter()
            case b"f":
                return float(radio.carriers_hz[way, channel])
            case b"g":
                return float(radio.gains_db[way, channel])
            case b"t":
                return usrp.time.nanoseconds_at(usrp.time.now())
            case b"c":
                return usrp.time.is_locked
            case b"s":
                return usrp.time.sees_pps
            case b"p":
                if not usrp.is_receiving:
                    # No stream would move a waiting clock on to the edge that the client waits for.
                    radio.clock.idle(_PPS_POLL_S, radio.array)
                return usrp.time.last_edge_ns()
        return value

    def _write(self, channels: int, count: int, at_ns: float, ends_burst: bool) -> bytes:
        parts = np.frombuffer(self.rfile.read(8 * count * channels), "<f4").reshape(channels, -1)
        if self.usrp.is_full():
            return FULL
        start = None if math.isnan(at_ns) else self.usrp.time.count_at(at_ns)
        fault = (
            SENT if start is None else self._inject("timeout", "underflow", "late-burst", "dropped-packet")
        )
        if fault == _LETTERS["timeout"]:
            return fault
        return self.usrp.write(np.clip(parts, -1, 1).astype(float).view(complex), start, ends_burst, fault)

    def _activate(self, count: int, at_ns: float, is_endless: bool) -> bytes:
        """Start a stream in packets of `count` samples, or one capture of so many."""
        usrp, now = self.usrp, self.usrp.time.now()
        self._next, self._is_endless = now if math.isnan(at_ns) else usrp.time.count_at(at_ns), is_endless
        if self._next < now:
            return LATE
        if is_endless:
            self._queue = ReceiveQueue(usrp.radio, self._next, count, _QUEUED_PACKETS)
            usrp.is_receiving = True
        return SENT

    def _send_packet(self, channels: int, count: int) -> None:
        radio, start = self.usrp.radio, self._next
        fault = self._inject(
            "timeout", "short-read", "overflow", *([] if self._is_endless else ["late-burst"])
        )
        if fault == _LETTERS["timeout"] and radio.faults.may_wait:
            # The client would wait for ever, so the stream fails with an error instead.
            fault = LATE
        if self._queue:
            is_hit = fault == _LETTERS["overflow"] or radio.loses_samples(count)
            lost = count // 4 if is_hit else 0
            restart = round(_RESTART_S * radio.rate_hz) if channels > 1 else 0
            start = self._queue.take(lost, restart)[0] + lost
            fault, self._next = _LETTERS["overflow"] if start > self._next else fault, start + count
        else:
            radio.clock.wait_until(radio.seconds(start + count))
        # The client's timeout covers the wait for the samples, but not the time that they take to compute.
        self._reply(fault, count, self.usrp.time.nanoseconds_at(start))
        parts = self.air.receive(radio, radio.seconds(start), count)[:channels].view(float)
        self.wfile.write((np.clip(np.rint(2048 * parts), -2048, 2047) / 2048).astype("<f4").tobytes())

    def _reply(self, letter: bytes, count: int = 0, value: float = 0.0) -> None:
        if self.usrp.radio.faults.is_cut_off():
            raise ConnectionAbortedError
        self.wfile.write(_REPLY.pack(letter, count, value))

    def _inject(self, *possible: str) -> bytes:
        fault = self.usrp.radio.faults.inject(possible)
        if fault == "retune":
            self.usrp.radio.carriers_hz += 5e6
        return _LETTERS.get(fault or "", SENT)
