"""The air's end of a connection from soapy_module.cpp, which keeps UHD's rules itself.

A request is an operation's letter, a direction, a channel, a count and a value, and then any samples. The
reply is a letter for the fault that occurred or a zero, a value, and then any samples. Samples are planar
complex64.
"""

import socketserver
import struct
import time
from contextlib import suppress

import numpy as np

from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.front_end import RX, TX, FrontEnd, now

_REQUEST, _REPLY = struct.Struct("<cBHId"), struct.Struct("<c7xd")
_MOST_SAMPLES = 2**23
_FULL_OUTPUT_GAIN_DB = 89.75
_LETTERS = {"timeout": b"t", "short-read": b"s", "overflow": b"o", "underflow": b"u", "late-burst": b"l"}


class SoapySession(socketserver.StreamRequestHandler):
    """Serves one connection of the emulated USRP. A subclass for each radio sets `radio` and `air`."""

    radio: FrontEnd
    air: EmulatedChannel
    disable_nagle_algorithm = True

    def handle(self) -> None:
        """Answer requests until the client leaves or a fault cuts it off."""
        with suppress(ConnectionError, struct.error, ValueError, IndexError):
            while not self.radio.faults.is_cut_off():
                operation, is_receive, channel, count, value = _REQUEST.unpack(self.rfile.read(_REQUEST.size))
                if count > _MOST_SAMPLES:
                    return
                reply = self._answer(operation, RX if is_receive else TX, channel, count, value)
                if not self.radio.faults.is_cut_off():
                    self.wfile.write(reply)
                else:
                    return

    def _answer(self, operation: bytes, way: int, channel: int, count: int, value: float) -> bytes:
        radio, offset_db = self.radio, _FULL_OUTPUT_GAIN_DB if way == TX else 0.0
        match operation:
            case b"F":
                radio.tune(way, [channel], value)
            case b"G":
                radio.gains_db[way, channel] = value - offset_db
            case b"R":
                radio.rate_hz = value
            case b"f":
                value = radio.carriers_hz[way, channel]
            case b"g":
                value = radio.gains_db[way, channel] + offset_db
            case b"B" | b"W":
                return self._write(count, now() + value if operation == b"B" else None)
            case b"C":
                return self._capture(count, now() + value)
        return _REPLY.pack(b"\0", value)

    def _write(self, count: int, start_s: float | None) -> bytes:
        """A burst begins at `start_s`, or goes on."""
        samples = np.frombuffer(self.rfile.read(8 * count * self.radio.channels), "<c8").reshape(-1, count)
        fault = b"\0" if start_s is None else self._inject("timeout", "underflow", "late-burst")
        if fault in (b"\0", b"u"):
            self.radio.emit(np.clip(samples.astype(complex).view(float), -1, 1).view(complex), start_s)
        return _REPLY.pack(fault, 0)

    def _capture(self, count: int, start_s: float) -> bytes:
        fault = self._inject("timeout", "short-read", "overflow", "late-burst")
        time.sleep(min(max(start_s + count / self.radio.rate_hz - now(), 0), 10))
        parts = self.air.receive(self.radio, start_s, count).view(float)
        return bytes(
            _REPLY.pack(fault, 0)
            + (np.clip(np.rint(2048 * parts), -2048, 2047) / 2048).astype("<f4").tobytes()
        )

    def _inject(self, *possible: str) -> bytes:
        fault = self.radio.faults.inject(possible)
        if fault == "retune":
            self.radio.carriers_hz += 5e6
        return _LETTERS.get(fault or "", b"\0")
