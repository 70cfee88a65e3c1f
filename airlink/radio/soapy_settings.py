"""The settings of a SoapySDR device: each checked against the device's own range, and read back."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from airlink.radio.interface import Setting, SettingError, Tuning, check_range, check_read_back

_LOCK_WAIT_S = 3.0


class SoapySettings:
    """Applies a `Tuning` to a SoapySDR device."""

    def __init__(self, soapy: Any, device: Any, tuning: Tuning) -> None:
        self._device = device
        self._tuning = tuning
        self._rx, self._tx = soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_TX
        self._chains = [
            (way, channel)
            for way in ([self._rx, self._tx] if tuning.transmits else [self._rx])
            for channel in range(tuning.channels)
        ]

    def apply(self) -> None:
        """Mute, set all but the time, and read it back."""
        device, tuning = self._device, self._tuning
        self.mute()
        if tuning.clock_source:
            _choose(
                "clock_source",
                tuning.clock_source,
                device.listClockSources(),
                device.setClockSource,
                device.getClockSource,
            )
            _await_lock("reference clock", self.is_locked)
        if tuning.time_source:
            _choose(
                "time_source",
                tuning.time_source,
                device.listTimeSources(),
                device.setTimeSource,
                device.getTimeSource,
            )
        if tuning.master_clock_hz and abs(device.getMasterClockRate() - tuning.master_clock_hz) > 1:
            check_range("master_clock_hz", tuning.master_clock_hz, _ranges(device.getMasterClockRates()))
            device.setMasterClockRate(float(tuning.master_clock_hz))
        for chain in self._chains:
            self._tune(*chain)
        check_read_back(list(self.read()))

    def read(self) -> Iterator[Setting]:
        """Yield each setting as it is wanted and as the device has it now."""
        device, tuning = self._device, self._tuning
        if tuning.master_clock_hz:
            yield Setting("master_clock_hz", tuning.master_clock_hz, device.getMasterClockRate(), 20)
        for way, channel in self._chains:
            # UHD takes the nearest rate that divides its master clock, and only warns.
            yield Setting("the sample rate", tuning.rate_hz, device.getSampleRate(way, channel), 2)
            yield Setting("carrier_hz", tuning.carrier_hz, device.getFrequency(way, channel), 20)
            yield Setting(*self._gain(way), device.getGain(way, channel), 1)

    def is_locked(self) -> bool:
        """Tell whether the device follows its external reference, as far as it has one and can tell."""
        device, is_external = self._device, self._tuning.clock_source not in (None, "internal")
        return (
            not (is_external and "ref_locked" in device.listSensors())
            or device.readSensor("ref_locked") == "true"
        )

    def mute(self) -> None:
        """Set every transmit channel to its lowest gain."""
        for channel in range(self._device.getNumChannels(self._tx)):
            self._device.setGain(self._tx, channel, self._device.getGainRange(self._tx, channel).minimum())

    def _tune(self, way: int, channel: int) -> None:
        device, tuning = self._device, self._tuning
        (gain_key, gain), rate_hz = self._gain(way), float(tuning.rate_hz)
        rates = _ranges(device.getSampleRateRange(way, channel))
        check_range("the sample rate", rate_hz, [(min(rates)[0], max(rates)[1])] if rates else [])
        check_range("carrier_hz", tuning.carrier_hz, _ranges(device.getFrequencyRange(way, channel)))
        check_range(gain_key, gain, _ranges([device.getGainRange(way, channel)]))
        device.setSampleRate(way, channel, rate_hz)
        if way == self._rx and tuning.rx_antenna:
            _choose(
                "rx_antenna",
                tuning.rx_antenna,
                device.listAntennas(way, channel),
                lambda name: device.setAntenna(way, channel, name),
                lambda: device.getAntenna(way, channel),
            )
        # The offset moves the oscillator's spur out of the band. Only a digital mixer can take it back.
        offset = {"OFFSET": str(rate_hz)} if "BB" in device.listFrequencies(way, channel) else {}
        device.setFrequency(way, channel, float(tuning.carrier_hz), offset)
        if "lo_locked" in device.listSensors(way, channel):
            _await_lock("local oscillator", lambda: device.readSensor(way, channel, "lo_locked") == "true")
        if way == self._rx and device.hasGainMode(way, channel):
            device.setGainMode(way, channel, False)
        device.setGain(way, channel, gain)

    def _gain(self, way: int) -> tuple[str, float]:
        tuning = self._tuning
        return (
            ("rx_gain_db", float(tuning.rx_gain_db))
            if way == self._rx
            else ("tx_gain_db", float(tuning.tx_gain_db))
        )


def _ranges(ranges: Sequence[Any]) -> list[tuple[float, float]]:
    return [(one.minimum(), one.maximum()) for one in ranges]


def _choose(
    key: str, wanted: str, offered: Sequence[str], set_to: Callable[[str], None], get: Callable[[], str]
) -> None:
    if wanted not in offered:
        raise SettingError(f"{key} {wanted!r} is unknown to it; use one of: {', '.join(offered)}")
    set_to(wanted)
    if get() != wanted:
        raise SettingError(f"{key} was set to {wanted!r}, but reads {get()!r}")


def _await_lock(what: str, is_locked: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _LOCK_WAIT_S
    while not is_locked():
        if time.monotonic() > deadline:
            raise SettingError(f"its {what} does not lock; check the cables and the clock_source")
        time.sleep(0.01)
