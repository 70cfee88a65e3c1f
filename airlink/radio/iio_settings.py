"""The settings of one or two AD9361 chips: each checked against the chip's own range, and read back."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from airlink.radio.interface import Setting, SettingError, Tuning, check_range, check_read_back

_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
# The chip says what it can do without its FIR filter. pyadi-iio loads one to go lower.
_LEAST_RATE_HZ = 521e3
_SYNC_FLAGS = 3


class IioSettings:
    """Applies a `Tuning` to one or two AD9361 chips. `sync` aligns the sample clocks of two."""

    def __init__(
        self,
        sdr: Any,
        phys: Sequence[Any],
        channels_a_chip: int,
        tuning: Tuning,
        sync: Callable[..., Any] | None,
    ) -> None:
        self._sdr = sdr
        self._phys = phys
        self._tuning = tuning
        self._sync = sync
        self._chains = [(phy, f"voltage{index}") for phy in phys for index in range(channels_a_chip)]

    def apply(self) -> None:
        """Mute, check each setting against the chip's range, set it, and read all back."""
        tuning, carrier_hz = self._tuning, round(self._tuning.carrier_hz)
        self.mute()
        most_rate = _range(self._phys[0].find_channel("voltage0", False), "sampling_frequency")[1]
        check_range("the sample rate", tuning.rate_hz, [(_LEAST_RATE_HZ, most_rate)])
        for phy in self._phys:
            for name in (_RX_LO, _TX_LO):
                check_range("carrier_hz", carrier_hz, [_range(phy.find_channel(name, True), "frequency")])
        check_range(
            "tx_gain_db",
            tuning.tx_gain_db,
            [_range(self._phys[0].find_channel("voltage0", True), "hardwaregain")],
        )
        try:
            self._sdr.sample_rate = round(tuning.rate_hz)
            self._tune_chips(carrier_hz)
            if self._sync:
                # pyadi-iio syncs after a change of rate, but not of frequency.
                self._sync(self._sdr.ctx, _SYNC_FLAGS)
        except OSError as error:
            if error.errno != 22:
                raise
            raise SettingError(f"refused {tuning.rate_hz:g} samples a second at {carrier_hz:g} Hz") from None
        for phy, name in self._chains[: tuning.channels]:
            # Automatic gain would look like fading, and overrides a gain that is set.
            phy.find_channel(name, False).attrs["gain_control_mode"].value = "manual"
            _set(phy.find_channel(name, False), "hardwaregain", tuning.rx_gain_db, "rx_gain_db")
            if tuning.transmits:
                _set(phy.find_channel(name, True), "hardwaregain", tuning.tx_gain_db, "tx_gain_db")
        check_read_back(list(self.read()))

    def read(self) -> Iterator[Setting]:
        """Yield each setting as it is wanted and as the chip has it now."""
        tuning = self._tuning
        for phy in self._phys:
            yield Setting(
                "the sample rate",
                tuning.rate_hz,
                _get(phy.find_channel("voltage0", False), "sampling_frequency"),
                2,
            )
            for name in [_RX_LO, _TX_LO] if tuning.transmits else [_RX_LO]:
                yield Setting(
                    "carrier_hz", tuning.carrier_hz, _get(phy.find_channel(name, True), "frequency"), 20
                )
        for phy, name in self._chains[: tuning.channels]:
            yield Setting(
                "rx_gain_db", tuning.rx_gain_db, _get(phy.find_channel(name, False), "hardwaregain"), 1
            )
            if tuning.transmits:
                yield Setting(
                    "tx_gain_db", tuning.tx_gain_db, _get(phy.find_channel(name, True), "hardwaregain"), 0.25
                )

    def mute(self) -> None:
        """Set the lowest transmit gain, and power down the oscillator, which radiates even unmodulated."""
        for phy, name in self._chains:
            channel = phy.find_channel(name, True)
            channel.attrs["hardwaregain"].value = str(_range(channel, "hardwaregain")[0])
        for phy in self._phys:
            _power_transmitter(phy, on=False)

    def _tune_chips(self, carrier_hz: int) -> None:
        for phy in self._phys:
            for is_transmitter in [False, True] if self._tuning.transmits else [False]:
                if is_transmitter:
                    _power_transmitter(phy, on=True)
                # Wide enough for the tones in use and the largest frequency offset.
                _set(
                    phy.find_channel("voltage0", is_transmitter),
                    "rf_bandwidth",
                    round(self._tuning.rate_hz),
                    "the bandwidth",
                )
                _set(
                    phy.find_channel(_TX_LO if is_transmitter else _RX_LO, True),
                    "frequency",
                    carrier_hz,
                    "carrier_hz",
                )


def _power_transmitter(phy: Any, on: bool) -> None:
    attributes = phy.find_channel(_TX_LO, True).attrs
    if "powerdown" in attributes:
        attributes["powerdown"].value = "0" if on else "1"


def _range(channel: Any, name: str) -> tuple[float, float]:
    """From text like "[-89.75 0.25 0]"."""
    least, _, most = map(float, re.findall(r"-?[\d.]+", channel.attrs[f"{name}_available"].value))
    return least, most


def _set(channel: Any, name: str, value: float, key: str) -> None:
    check_range(key, value, [_range(channel, name)])
    channel.attrs[name].value = str(value)


def _get(channel: Any, name: str) -> float:
    return float(channel.attrs[name].value.split()[0])
