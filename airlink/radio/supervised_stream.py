"""A stream that starts again after a failed transfer, a retune or the loss of its radio."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Generic, TypeVar, cast

from airlink.radio.interface import Radio, RadioError, Setting
from airlink.radio.streams import Stream, StreamingRadio
from airlink.radio.supervised import SupervisedRadio

Kind = TypeVar("Kind", bound=Stream)
Returned = TypeVar("Returned")

# One setting is read back at a time, since reading them all would starve the stream.
_TRANSFERS_A_SETTING = 16


class SupervisedStream(Generic[Kind]):
    """The stream of a `SupervisedRadio`. One thread makes the transfers, and closes it.

    Attributes:
        starts: How often it has been opened. The counts of samples begin anew each time.
    """

    def __init__(self, radio: SupervisedRadio, open_stream: Callable[[StreamingRadio], Kind]) -> None:
        self.radio = radio
        self.starts = 0
        self._open_stream = open_stream
        self._stream: Kind | None = None
        self._settings: Iterator[Setting] = iter(())
        self._transfers = 0
        self._is_cancelled = False
        self._lock = threading.Lock()

    def transfer(self, work: Callable[[Kind], Returned]) -> Returned | None:
        """Do some work on the stream, which is opened if need be, or return None while the radio is lost.

        Raises:
            CancelledError: `cancel` was called.
        """
        return self.radio.attempt(lambda radio: self._transfer(radio, work))

    @contextmanager
    def borrowed(self) -> Iterator[Kind | None]:
        """Give another thread the stream, if there is one, and keep it open meanwhile."""
        with self._lock:
            yield self._stream

    def cancel(self) -> None:
        """From another thread, end the transfer that is waiting and all later ones."""
        self._is_cancelled = True
        with self.borrowed() as stream:
            if stream:
                stream.cancel()

    def close(self) -> None:
        """Close the stream. The next transfer would open a new one."""
        with self._lock:
            stream, self._stream, self._settings = self._stream, None, iter(())
        if stream:
            stream.close()

    def _transfer(self, radio: Radio, work: Callable[[Kind], Returned]) -> Returned:
        try:
            stream = self._checked_stream(cast(StreamingRadio, radio))
            if not self._is_cancelled:
                return work(stream)
        except RadioError:
            self.close()
            if not self._is_cancelled:
                raise
        raise CancelledError

    def _checked_stream(self, radio: StreamingRadio) -> Kind:
        self._transfers += 1
        if self._transfers % _TRANSFERS_A_SETTING == 0:
            if (setting := next(self._settings, None)) is None:
                self._settings = radio.read_settings()
            elif not setting.holds:
                self.close()
                self.radio.retune(radio)
        if self._stream is None:
            self._stream = self._open_stream(radio)
            self.starts += 1
        return self._stream
