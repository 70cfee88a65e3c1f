"""What the attributes of a board with AD9361 chips do, after ad9361.c of Analog Devices' kernel."""

import errno

from sim_backend.emulator.dds import TONES_A_CHANNEL, ToneGenerators
from sim_backend.emulator.front_end import RX, TX, FrontEnd, Radiation
from sim_backend.emulator.iio_context import (
    RX_LO,
    TX_LO,
    Address,
    Layout,
    attributes_at_power_on,
    describe,
)

OVERFLOW, UNDERFLOW = 4, 1
_STATUS_REGISTER = 0x80000088
_LEAST_FILTERED_RATE_HZ = 520_833
_UNSYNCED_LAG = 37
# In the mode "auto", the transmitter is calibrated again once it has been tuned this far.
_RECALIBRATION_HZ = 100e6
_FPGA_DECIMATION = 8


class Board:
    """An emulated board: with one channel a Pluto, with two a rev C in mode 2r2t, with four an FMCOMMS5.

    Attributes:
        status: The latched bits of `OVERFLOW` and `UNDERFLOW`, by device.
        kernel_buffers: The length of each device's queue of blocks.
        is_starved: The DAC's cyclic buffer underflows again and again.
    """

    def __init__(self, radio: FrontEnd) -> None:
        self.radio = radio
        self._layout = layout = Layout.of(radio.channels)
        self.devices, self.adc, self.dac = layout.devices, layout.adcs[0], layout.dacs[0]
        self.boot()

    def boot(self) -> None:
        """Put every attribute to its value at power-on."""
        self.radio.stop_sending()
        self.status = dict.fromkeys(self.devices, 0)
        self.kernel_buffers = dict.fromkeys(self.devices, 4)
        self.is_starved = False
        self.tones = ToneGenerators(self.radio)
        self._decimations = dict.fromkeys((self.adc, self.dac), 1)
        self._calibrated_hz: dict[str, float] = {}
        self._values = attributes_at_power_on(self._layout)
        for address, value in list(self._values.items()):
            self._take_effect(address, value)

    def describe(self) -> str:
        """Write the XML that lists the board's devices, channels and attributes for libiio."""
        return describe(self._layout, self._values)

    def read(self, address: Address) -> str:
        """Read an attribute as sysfs shows it, or raise `OSError`."""
        if address not in self._values:
            raise OSError(errno.ENOENT, "no such attribute")
        device, name, value = address[0], address[3], self._values[address]
        if name == "direct_reg_access":
            self.status[self.dac] |= UNDERFLOW if self.is_starved else 0
            return hex(self.status[device] if int(value, 0) == _STATUS_REGISTER else 0)
        if name == "sampling_frequency" and device in self._decimations:
            return str(self._chip_rate_hz() // self._decimations[device])
        if value == "manual_tx_quad":
            # With the phase that the last calibration found.
            return "manual_tx_quad 21"
        return f"{float(value):.6f} dB" if name == "hardwaregain" else value

    def write(self, address: Address, value: str) -> None:
        """Check and set an attribute, and apply it to the front end, or raise `OSError`."""
        device, way, channel, name = address
        self.read(address)
        if self._values.get((device, "", "", "ensm_mode")) == "sleep" and name != "ensm_mode":
            raise OSError(errno.EINVAL, "asleep")
        if name == "sampling_frequency" and device in self._decimations:
            self._decimations[device] = 1 if 2 * int(value) > self._chip_rate_hz() else _FPGA_DECIMATION
        elif name == "direct_reg_access":
            value, *bits = value.split()
            self.status[device] &= ~int(bits[0], 0) if bits else -1
        elif name in ("frequency", "rf_bandwidth", "sampling_frequency", "hardwaregain"):
            value = self._checked(address, value)
        elif name == "bist_tone":
            value, _frequency, _level, _mask = value.split()
        elif name == "calib_mode" and value not in ("auto", "manual", "manual_tx_quad"):
            if value == "tx_quad":
                self._calibrate(device)
            return
        before, was_powered = self._values[address], self.radio.is_powered.copy()
        is_shared = name == "sampling_frequency" and device in self._layout.phys
        for each_way in ("INPUT", "OUTPUT") if is_shared else (way,):
            self._values[device, each_way, channel, name] = value
        self._take_effect(address, value)
        if device in self._layout.phys:
            self._radiate(address, before, any(self.radio.is_powered > was_powered))

    def run_gain_control(self) -> None:
        """Draw a new gain for each receiver that is under automatic gain control."""
        for (device, way, channel, name), mode in self._values.items():
            if name == "gain_control_mode" and mode != "manual":
                self._take_effect((device, way, channel, "hardwaregain"), str(self.radio.rng.uniform(20, 45)))

    def detune(self) -> None:
        """Move both oscillators by 5 MHz, as another program might."""
        for channel in (RX_LO, TX_LO):
            address = (self._layout.phys[0], "OUTPUT", channel, "frequency")
            self.write(address, str(int(self._values[address]) + 5_000_000))

    def _chip_rate_hz(self) -> int:
        return int(self._values[self._layout.phys[0], "INPUT", "voltage0", "sampling_frequency"])

    def _channels_of(self, chip: int) -> list[int]:
        count = self._layout.channels_a_chip
        return list(range(chip * count, (chip + 1) * count))

    def _checked(self, address: Address, text: str) -> str:
        device, way, channel, name = address
        least, step, most = map(
            float, self._values[device, way, channel, f"{name}_available"].strip("[]").split()
        )
        if (
            name == "sampling_frequency"
            and self._values[device, "INPUT", "out", "voltage_filter_fir_en"] == "1"
        ):
            least = _LEAST_FILTERED_RATE_HZ
        # Only a gain may have a fraction.
        value = float(text) if name == "hardwaregain" else int(text)
        if not least <= value <= most or (
            self._values.get((device, way, channel, "gain_control_mode"), "manual") != "manual"
            and name == "hardwaregain"
        ):
            raise OSError(errno.EINVAL, "out of range")
        return str(step * round(value / step)) if name == "hardwaregain" else str(value)

    def _take_effect(self, address: Address, value: str) -> None:
        device, _, channel, name = address
        if name == "sampling_frequency":
            self.radio.rate_hz = self._chip_rate_hz() / max(self._decimations.values())
        if device in self._layout.phys:
            self._take_effect_on_a_chip(address, value)
        elif name == "raw":
            self.tones.select(value != "0")
        elif name == "scale":
            first = self._channels_of(self._layout.dacs.index(device))[0] * TONES_A_CHANNEL
            self.tones.scales.flat[first + int(channel.removeprefix("altvoltage"))] = float(value)
            self.tones.update()

    def _take_effect_on_a_chip(self, address: Address, value: str) -> None:
        phy, way, channel, name = address
        radio, values, on_chip = self.radio, self._values, self._channels_of(self._layout.phys.index(phy))
        if name == "frequency":
            radio.tune(TX if channel == TX_LO else RX, on_chip, float(value))
            self._calibrated_hz.setdefault(phy, float(values[phy, "OUTPUT", TX_LO, "frequency"]))
        elif name == "hardwaregain":
            radio.gains_db[TX if way == "OUTPUT" else RX, on_chip[int(channel[-1])]] = float(value)
        if name in ("frequency", "sampling_frequency", "multichip_sync"):
            radio.lags[2:] = 0 if name == "multichip_sync" and value != "0" else _UNSYNCED_LAG
        receives, transmits = (
            values[phy, "", "", "ensm_mode"] == "fdd"
            and values[phy, "OUTPUT", oscillator, "powerdown"] == "0"
            for oscillator in (RX_LO, TX_LO)
        )
        is_testing = any(
            values[phy, "DEBUG", "", test] != "0" for test in ("loopback", "bist_prbs", "bist_tone")
        )
        radio.is_powered[on_chip], radio.is_listening[on_chip] = transmits, receives and not is_testing

    def _radiate(self, address: Address, before: str, was_powered_up: bool) -> None:
        """Log what a write sets off, after ad9361_update_rf_bandwidth and ad9361_tx_rfpll_rate_change."""
        phy, _, channel, name = address
        value, mode = self._values[address], self._values[phy, "", "", "calib_mode"]
        is_retuned = (channel, name) == (TX_LO, "frequency")
        if was_powered_up or is_retuned:
            on_chip = self._channels_of(self._layout.phys.index(phy))
            self.radio.log("tone" if self.tones.is_on else "oscillator", on_chip)
        updates_filters = name == "sampling_frequency" or (
            name in ("rf_bandwidth", "voltage_filter_fir_en") and value != before
        )
        has_moved = is_retuned and abs(float(value) - self._calibrated_hz[phy]) > _RECALIBRATION_HZ
        if (updates_filters and mode != "manual_tx_quad") or (has_moved and mode == "auto"):
            self._calibrate(phy)

    def _calibrate(self, phy: str) -> None:
        """The quadrature calibration powers the oscillator up for itself, wherever that was last tuned."""
        self._calibrated_hz[phy] = float(self._values[phy, "OUTPUT", TX_LO, "frequency"])
        self.radio.radiated.append(Radiation("calibration", self._calibrated_hz[phy]))
