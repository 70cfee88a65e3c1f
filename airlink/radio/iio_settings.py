"""The settings of one or two AD9361 chips: each checked against the chip's own range, and read back."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from airlink.radio.interface import Setting, SettingError, Tuning, check_range, check_read_back

_RX_LO, _TX_LO = "altvoltage0", "altvoltage1"
# The chip says what it can do without its FIR filter. pyadi-iio loads one to go lower.
_LEAST_RATE_HZ = 521e3
# Each of the chip's self-tests takes the place of the samples. These values end them.
_SELF_TESTS = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}


class IioSettings:
    """Applies a `Tuning` to the AD9361 chips of a board, whatever state another program has left them in.

    Args:
        phys, dacs: The devices of each chip, and of its DAC core.
        adc: The device of the first ADC core.
    """

    def __init__(
        self, phys: Sequence[Any], dacs: Sequence[Any], adc: Any, channels_a_chip: int, tuning: Tuning
    ) -> None:
        self._phys = phys
        self._tuning = tuning
        self._chains = [(phy, f"voltage{index}") for phy in phys for index in range(channels_a_chip)]
        self._sending_phys = phys[: -(-tuning.channels // channels_a_chip)] if tuning.transmits else ()
        self._tones = [
            channel for dac in dacs for channel in dac.channels if channel.id.startswith("altvoltage")
        ]
        cores = (adc.find_channel("voltage0", False), dacs[0].find_channel("voltage0", True))
        self._cores = [core for core in cores if "sampling_frequency" in core.attrs]
        self._calibration_modes: list[str] = []

    def take_control(self) -> None:
        """Mute the chips, and keep them from calibrating their transmitters unasked. Do this first.

        Otherwise a write of the rate, the FIR filter or even the receive bandwidth powers the transmit
        oscillator up where it was last tuned (ad9361_update_rf_bandwidth in the kernel's ad9361.c).
        """
        for phy in self._phys:
            # A sleeping chip refuses all other writes. In this mode its transmitter stays off.
            if phy.attrs["ensm_mode"].value == "sleep":
                phy.attrs["ensm_mode"].value = "alert"
            if len(self._calibration_modes) < len(self._phys):
                # The manual mode reads with a number after it.
                self._calibration_modes.append(phy.attrs["calib_mode"].value.split()[0])
            phy.attrs["calib_mode"].value = "manual_tx_quad"
        self._mute()

    def release(self) -> None:
        """Mute the chips, and give them their calibration modes back."""
        self._mute()
        for phy, mode in zip(self._phys, self._calibration_modes, strict=False):
            phy.attrs["calib_mode"].value = mode

    def apply(self, set_rate: Callable[[int], None], synchronise: Callable[[], object]) -> None:
        """Check each setting against the chip's range, set it, and read all back.

        Args:
            set_rate: Sets the sample rate of all chips, with a FIR filter to suit it.
            synchronise: Aligns the sample clocks of the chips.
        """
        tuning = self._tuning
        self.take_control()
        self._check_ranges()
        self._reset()
        try:
            set_rate(round(tuning.rate_hz))
            for core in self._cores:
                # A rate below the chip's own would put the FPGA's divide-by-8 filter in the way.
                core.attrs["sampling_frequency"].value = _rate_attribute(self._phys[0]).value
            for phy in self._phys:
                self._tune(phy, is_transmitter=False)
            for phy in self._sending_phys:
                self._tune(phy, is_transmitter=True)
        except OSError as error:
            if error.errno != 22:
                raise
            raise SettingError(
                f"refused {tuning.rate_hz:g} samples a second at {tuning.carrier_hz:g} Hz"
            ) from None
        for phy, name in self._chains[: tuning.channels]:
            # Automatic gain would look like fading, and overrides a gain that is set.
            phy.find_channel(name, False).attrs["gain_control_mode"].value = "manual"
            _set(phy.find_channel(name, False), "hardwaregain", tuning.rx_gain_db, "rx_gain_db")
        if tuning.transmits:
            self._start_transmitters()
        synchronise()
        check_read_back(list(self.read()))

    def read(self) -> Iterator[Setting]:
        """Yield each setting as it is wanted and as the board has it now."""
        tuning = self._tuning
        for phy in self._phys:
            yield Setting("ensm_mode", "fdd", phy.attrs["ensm_mode"].value)
            yield from (Setting(name, "0", phy.debug_attrs[name].value) for name in _self_tests_of(phy))
            yield Setting("the sample rate", tuning.rate_hz, float(_rate_attribute(phy).value), 2)
            for name in [_RX_LO, _TX_LO] if phy in self._sending_phys else [_RX_LO]:
                oscillator = phy.find_channel(name, True)
                yield Setting("carrier_hz", tuning.carrier_hz, _get(oscillator, "frequency"), 20)
                if "powerdown" in oscillator.attrs:
                    yield Setting("the oscillator's powerdown", "0", oscillator.attrs["powerdown"].value)
        for core in self._cores:
            yield Setting("the FPGA's sample rate", tuning.rate_hz, _get(core, "sampling_frequency"), 2)
        for phy, name in self._chains[: tuning.channels]:
            yield Setting(
                "rx_gain_db", tuning.rx_gain_db, _get(phy.find_channel(name, False), "hardwaregain"), 1
            )
            if tuning.transmits:
                yield Setting(
                    "tx_gain_db", tuning.tx_gain_db, _get(phy.find_channel(name, True), "hardwaregain"), 0.25
                )

    def _mute(self) -> None:
        for phy, name in self._chains:
            channel = phy.find_channel(name, True)
            channel.attrs["hardwaregain"].value = str(_range(channel, "hardwaregain")[0])
        for phy in self._phys:
            # It radiates even unmodulated.
            _power(phy, _TX_LO, on=False)
        for tone in self._tones:
            # Whenever a buffer closes, the DAC goes back to its test tones, whatever their `raw` says.
            tone.attrs["scale"].value = "0"

    def _check_ranges(self) -> None:
        tuning, first = self._tuning, self._phys[0]
        most_rate = _range(first.find_channel("voltage0", False), "sampling_frequency")[1]
        check_range("the sample rate", tuning.rate_hz, [(_LEAST_RATE_HZ, most_rate)])
        for phy in self._phys:
            for name in (_RX_LO, _TX_LO):
                check_range(
                    "carrier_hz", tuning.carrier_hz, [_range(phy.find_channel(name, True), "frequency")]
                )
        check_range(
            "tx_gain_db", tuning.tx_gain_db, [_range(first.find_channel("voltage0", True), "hardwaregain")]
        )

    def _reset(self) -> None:
        for phy in self._phys:
            for name in _self_tests_of(phy):
                if phy.debug_attrs[name].value != "0":
                    phy.debug_attrs[name].value = _SELF_TESTS[name]
            _power(phy, _RX_LO, on=True)
            if phy.attrs["ensm_mode"].value != "fdd":
                # A board that is built for TDD refuses this, which reading back reports.
                with suppress(OSError):
                    phy.attrs["ensm_mode"].value = "fdd"

    def _tune(self, phy: Any, is_transmitter: bool) -> None:
        # Wide enough for the subcarriers in use and the largest frequency offset.
        bandwidth_hz, carrier_hz = round(self._tuning.rate_hz), round(self._tuning.carrier_hz)
        _set(phy.find_channel("voltage0", is_transmitter), "rf_bandwidth", bandwidth_hz, "the bandwidth")
        _set(
            phy.find_channel(_TX_LO if is_transmitter else _RX_LO, True),
            "frequency",
            carrier_hz,
            "carrier_hz",
        )

    def _start_transmitters(self) -> None:
        """Only now that they are tuned, so that the calibration radiates on the carrier alone."""
        for phy in self._sending_phys:
            _power(phy, _TX_LO, on=True)
        for phy, name in self._chains[: self._tuning.channels]:
            _set(phy.find_channel(name, True), "hardwaregain", self._tuning.tx_gain_db, "tx_gain_db")
        for phy in self._sending_phys:
            phy.attrs["calib_mode"].value = "tx_quad"


def _self_tests_of(phy: Any) -> list[str]:
    return [name for name in _SELF_TESTS if name in phy.debug_attrs]


def _rate_attribute(phy: Any) -> Any:
    return phy.find_channel("voltage0", False).attrs["sampling_frequency"]


def _power(phy: Any, oscillator: str, on: bool) -> None:
    attributes = phy.find_channel(oscillator, True).attrs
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
