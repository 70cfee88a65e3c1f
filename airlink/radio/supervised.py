"""A radio that is named in its errors, retried, watched for retunes and, if it may be, reopened."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from airlink.arrays import ComplexArray
from airlink.radio.interface import Radio, RadioError, SettingError, TransferError
from airlink.radio.opening import LONGEST_QUEUE_S, Opening, turn

Returned = TypeVar("Returned")

_TRIES = 3
_CHECK_EVERY_S, _REOPEN_EVERY_S = 1.0, 0.25


class SupervisedRadio:
    """A radio whose transfers are retried, whose tuning is checked, and whose errors give its name.

    `events` counts what it has survived, such as overflows, by kind.

    Args:
        name: As in "UE 1's radio (ip:192.168.3.1)".
        reopens: Outlast a loss, doing nothing meanwhile. Otherwise a loss raises `RadioError`.

    Attributes:
        tunings: How often it has been tuned. Each time voids all that was known of the channel.
    """

    def __init__(
        self, name: str, connect: Callable[[Counter[str]], Radio], reopens: bool, opening: Opening
    ) -> None:
        self.name = name
        self.events: Counter[str] = Counter()
        self.tunings = 0
        self._connect = connect
        self._reopens = reopens
        self._radio: Radio | None = None
        self._next_look = 0.0
        self._queue = opening.queue
        self.description = self._open_patiently(opening).description

    def send(self, samples: ComplexArray) -> None:
        """Repeat these samples, (channels, samples), until the next `send` or `stop`."""
        self.attempt(lambda radio: self._watched(radio).send(samples))

    def stop(self) -> None:
        """End what is being sent."""
        self.attempt(lambda radio: self._watched(radio).stop())

    def capture(self, count: int) -> ComplexArray | None:
        """Receive fresh samples, (channels, count), or return None while the radio is lost."""
        return self.attempt(lambda radio: self._watched(radio).capture(count))

    def close(self) -> None:
        """Mute and release the radio, if it is open."""
        radio, self._radio = self._radio, None
        if radio:
            radio.close()

    def attempt(self, work: Callable[[Radio], Returned]) -> Returned | None:
        """Do some work with the radio, again if a transfer fails, or return None while the radio is lost."""
        if (radio := self._radio or self._reopened()) is None:
            return None
        for _ in range(_TRIES):
            try:
                return work(radio)
            except TransferError as error:
                self.events[error.event] += 1
                failure: RadioError = error
            except SettingError as error:
                raise SettingError(f"{self.name}: {error}") from error
            except RadioError as error:
                failure = error
                break
        self.events["losses"] += 1
        self.close()
        if not self._reopens:
            raise RadioError(
                f"{self.name} was lost: {failure}. It may not be muted, so check it"
            ) from failure
        return None

    def retune(self, radio: Radio) -> None:
        """Within an attempt, tune the radio again, since something else has changed a setting."""
        self.events["retunes"] += 1
        self._tune(radio)

    def _open_patiently(self, opening: Opening) -> Radio:
        name, tried_s = self.name, 0.0
        while True:
            try:
                with turn(
                    self._queue, LONGEST_QUEUE_S, lambda: opening.report("Waiting for another radio to open")
                ):
                    opening.report(f"Opening {name}")
                    began = time.monotonic()
                    radio = self._connect(self.events)
                return self._adopt(radio)
            except SettingError as error:
                raise SettingError(f"{name}: {error}") from error
            except RadioError as error:
                if tried_s >= opening.patience_s:
                    raise RadioError(f"{name}: {error}; check its power, its cable and its `uri`") from error
                opening.report(f"Trying for up to {opening.patience_s:g} s, since {name} {error}")
                time.sleep(_REOPEN_EVERY_S)
                tried_s += time.monotonic() - began

    def _adopt(self, radio: Radio) -> Radio:
        self._radio = radio
        try:
            self._tune(radio)
        except BaseException:
            self.close()
            raise
        return radio

    def _tune(self, radio: Radio) -> None:
        radio.tune()
        self.tunings += 1
        self._next_look = time.monotonic() + _CHECK_EVERY_S

    def _watched(self, radio: Radio) -> Radio:
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _CHECK_EVERY_S
            if not radio.is_tuned():
                self.retune(radio)
        return radio

    def _reopened(self) -> Radio | None:
        if not self._reopens or time.monotonic() < self._next_look:
            return None
        with suppress(RadioError):
            with turn(self._queue, 0, lambda: None) as has_turn:
                radio = self._connect(self.events) if has_turn else None
            if radio:
                self._adopt(radio)
                self.events["reopenings"] += 1
                return radio
        self._next_look = time.monotonic() + _REOPEN_EVERY_S
        return None
