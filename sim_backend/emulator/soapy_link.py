"""The air's end of a connection from soapy_module.cpp. Each receive stream opens one of its own.

A request is an operation's letter, flags, a channel or a number of channels, a count and a value, and then
any samples. The reply is a letter for what went wrong or a zero, a count and a value, and then any samples.
Samples are planar complex64, and times are the radio's own, in nanoseconds, or NaN for "at once".
"""

import math
import socketserver
import struct
from contextlib import suppress

import numpy as np

from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.front_end import RX, TX
from sim_backend.emulator.queues import ReceiveQueue
from sim_backend.emulator.usrp import FULL, LATE, SENT, Usrp

_REQUEST, _REPLY = struct.Struct("<cBHId"), struct.Struct("<c3xId")
_MOST_SAMPLES = 2**23
_FULL_OUTPUT_GAIN_DB = 89.75
_LETTERS = {"timeout": b"t", "short-read": b"s", "overflow": b"o", "underflow": b"u", "late-burst": b"l"}
# UHD's default for a B210 is 16 transfers. After an overflow on two channels it goes on 10 ms later.
_QUEUED_PACKETS, _RESTART_S = 16, 0.01


class SoapySession(socketserver.StreamRequestHandler):
    """Serves one connection of the emulated USRP. A subclass for each radio sets `usrp` and `air`."""

    usrp: Usrp
    air: EmulatedChannel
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

    def _answer(self, operation: bytes, flag: int, channel: int, count: int, value: float) -> None:
        if count > _MOST_SAMPLES:
            raise ValueError(count)
        match operation:
            case b"W":
                self._reply(self._write(channel, count, value, ends_burst=bool(flag)))
            case b"A":
                self._reply(self._activate(count, value, is_endless=bool(flag)))
            case b"N":
                self._send_packet(channel, count)
            case _:
                self._reply(SENT, value=self._control(operation, RX if flag else TX, channel, value))

    def _control(self, operation: bytes, way: int, channel: int, value: float) -> float:
        usrp, radio, offset_db = self.usrp, self.usrp.radio, _FULL_OUTPUT_GAIN_DB if way == TX else 0.0
        match operation:
            case b"F":
                radio.tune(way, [channel], value)
            case b"G":
                radio.gains_db[way, channel] = value - offset_db
            case b"R":
                radio.rate_hz = value
            case b"T":
                usrp.set_time(value)
            case b"O":
                usrp.open_transmitter()
            case b"f":
                return float(radio.carriers_hz[way, channel])
            case b"g":
                return float(radio.gains_db[way, channel] + offset_db)
            case b"t":
                return usrp.nanoseconds_at(usrp.now())
        return value

    def _write(self, channels: int, count: int, at_ns: float, ends_burst: bool) -> bytes:
        parts = np.frombuffer(self.rfile.read(8 * count * channels), "<f4").reshape(channels, -1)
        if self.usrp.is_full():
            return FULL
        start = None if math.isnan(at_ns) else self.usrp.count_at(at_ns)
        fault = SENT if start is None else self._inject("timeout", "underflow", "late-burst")
        if fault == _LETTERS["timeout"]:
            return fault
        return self.usrp.write(np.clip(parts, -1, 1).astype(float).view(complex), start, ends_burst, fault)

    def _activate(self, count: int, at_ns: float, is_endless: bool) -> bytes:
        """Start a stream in packets of `count` samples, or one capture of so many."""
        usrp, now = self.usrp, self.usrp.now()
        self._next, self._is_endless = now if math.isnan(at_ns) else usrp.count_at(at_ns), is_endless
        if self._next < now:
            return LATE
        if is_endless:
            self._queue = ReceiveQueue(usrp.radio, self._next, count, _QUEUED_PACKETS)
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
        self._reply(fault, count, self.usrp.nanoseconds_at(start))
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
