"""One connection of iiod's text protocol, as libiio 0.x speaks it. Each buffer opens one of its own."""

import errno
import math
import socketserver
from contextlib import suppress

import numpy as np

from airlink.radio.iio_buffers import MOST_BUFFER_BYTES
from sim_backend.emulator.ad9361 import OVERFLOW, UNDERFLOW, Board
from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.iio_context import Address
from sim_backend.emulator.queues import ReceiveQueue, TransmitQueue

_LONGEST_LINE, _LONGEST_VALUE = 1024, 8192


class _HangUpError(Exception):
    """The connection is to be closed."""


class IiodSession(socketserver.StreamRequestHandler):
    """Serves one connection of libiio. A subclass for each radio sets `board` and `air`."""

    board: Board
    air: EmulatedChannel
    disable_nagle_algorithm = True

    def handle(self) -> None:
        """Answer commands until the client leaves or a fault cuts it off."""
        self._received: ReceiveQueue | None = None
        self._to_send: TransmitQueue | None = None
        self._mask, self._is_sending, radio = "0", False, self.board.radio
        with radio.connected(), suppress(_HangUpError, ConnectionError):
            try:
                while (line := self.rfile.readline(_LONGEST_LINE)) and not radio.faults.is_cut_off():
                    if words := line.decode(errors="replace").split():
                        self._answer(words[0], words[1:])
            finally:
                self._close_buffer()

    def _answer(self, command: str, words: list[str]) -> None:
        try:
            match command:
                case "PRINT":
                    if self.board.radio.faults.refuses_opening():
                        raise _HangUpError
                    self._send_text(self.board.describe())
                case "VERSION":
                    self.wfile.write(b"0.24.emulate\n")
                case "READ":
                    self._send_text(self.board.read(self._address(words)))
                case "WRITE":
                    value = self.rfile.read(min(int(words[-1]), _LONGEST_VALUE))
                    self.board.write(self._address(words[:-1]), value.decode().rstrip("\0\n"))
                    self._send_code(len(value))
                case "READBUF":
                    self._read_buffer(int(words[1]))
                case "WRITEBUF":
                    self._write_buffer(int(words[1]))
                case _:
                    self._do_simple(command, words)
                    self._send_code(0)
        except ConnectionError:
            raise
        except OSError as error:
            self._send_code(-(error.errno or errno.EIO))
        except (ValueError, IndexError):
            self._send_code(-errno.EINVAL)

    def _do_simple(self, command: str, words: list[str]) -> None:
        if command == "EXIT":
            raise _HangUpError
        if command == "SET":
            self.board.kernel_buffers[self._device(words[0])] = min(max(int(words[2]), 1), 64)
        elif command == "OPEN":
            self._open_buffer(self._device(words[0]), int(words[1]), words[2], "CYCLIC" in words)
        elif command == "CLOSE":
            self._close_buffer()
        elif command not in ("TIMEOUT", "GETTRIG"):
            raise ValueError(command)

    def _open_buffer(self, device: str, count: int, mask: str, is_cyclic: bool) -> None:
        self._mask, radio, blocks = mask, self.board.radio, self.board.kernel_buffers[device]
        if not 0 < 4 * count * len(self._channels()) <= MOST_BUFFER_BYTES or count % 4:
            raise ValueError(count)
        if radio.faults.is_busy():
            raise OSError(errno.EBUSY, "the last buffer is still being closed")
        self._is_sending = device == self.board.dac
        if self._is_sending:
            self.board.tones.select(False)
            # The DAC starts at once, and has nothing to send until the first block has come.
            self.board.status[device] |= UNDERFLOW
        if device == self.board.adc:
            self._received = ReceiveQueue(radio, math.ceil(radio.position(radio.clock.now())), count, blocks)
        elif is_cyclic:
            radio.clock.release(radio)
        else:
            self._to_send = TransmitQueue(radio, blocks)

    def _close_buffer(self) -> None:
        if self._is_sending:
            self.board.radio.stop_sending()
            self.board.tones.select(True)
            self.board.is_starved = False
        if self._received:
            self._received.close()
        self._received, self._to_send, self._is_sending = None, None, False

    def _read_buffer(self, size: int) -> None:
        if self._received is None or size > MOST_BUFFER_BYTES:
            raise OSError(errno.EBADF, "no such buffer")
        radio, channels = self.board.radio, self._channels()
        fault, count = self._inject("timeout", "short-read", "overflow"), size // 4 // len(channels)
        lost = count // 8 if fault == "overflow" or radio.loses_samples(count) else 0
        start, has_overflowed = self._received.take(lost)
        self.board.run_gain_control()
        samples = self.air.receive(radio, radio.seconds(start), count + lost)[channels]
        if lost:
            samples = np.delete(samples, np.s_[count // 2 : count // 2 + lost], axis=1)
        if has_overflowed or lost:
            self.board.status[self.board.adc] |= OVERFLOW
        data = (
            np.clip(np.rint(2048 * np.ascontiguousarray(samples.T).view(float)), -2048, 2047)
            .astype("<i2")
            .tobytes()
        )
        if fault == "short-read":
            data = data[: 16 * (len(data) // 48)]
        self.wfile.write(
            b"%d\n%s\n%s%s" % (len(data), self._mask.encode(), data, b"0\n" if len(data) < size else b"")
        )

    def _write_buffer(self, size: int) -> None:
        if not 0 < size <= MOST_BUFFER_BYTES or not (channels := self._channels()):
            raise ValueError(size)
        radio, was_underflow = self.board.radio, self._inject("timeout", "underflow") == "underflow"
        self._send_code(0)
        # The DAC takes the top 12 bits.
        parts = (np.frombuffer(self.rfile.read(size), "<i2") >> 4) / 2048
        samples = np.zeros((radio.channels, len(parts) // 2 // len(channels)), complex)
        samples[channels] = parts.view(complex).reshape(-1, len(channels)).T
        if self._to_send:
            was_underflow = self._to_send.put(samples, samples.shape[1] // 8 if was_underflow else 0)
        else:
            radio.stop_sending()
            radio.emit(samples, int(radio.position(radio.clock.now())), is_cyclic=True)
            self.board.is_starved = was_underflow
        if was_underflow:
            self.board.status[self.board.dac] |= UNDERFLOW
        self._send_code(size)

    def _inject(self, *possible: str) -> str | None:
        fault = self.board.radio.faults.inject(possible)
        if fault == "timeout":
            raise OSError(errno.ETIMEDOUT, "on demand")
        if fault == "retune":
            self.board.detune()
        if fault == "disconnect":
            self.board.boot()
        if self.board.radio.faults.is_cut_off():
            raise _HangUpError
        return fault

    def _channels(self) -> list[int]:
        return [
            channel for channel in range(self.board.radio.channels) if int(self._mask, 16) >> 2 * channel & 3
        ]

    def _device(self, name: str) -> str:
        return self.board.devices[int(name.removeprefix("iio:device"))]

    def _address(self, words: list[str]) -> Address:
        way, channel = (*words[1:-1], "", "")[:2]
        return self._device(words[0]), way, channel, words[-1]

    def _send_code(self, code: int) -> None:
        self.wfile.write(b"%d\n" % code)

    def _send_text(self, text: str) -> None:
        self.wfile.write(b"%d\n%s\n" % (len(text), text.encode()))
