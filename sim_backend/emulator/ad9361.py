"""The attributes of a board with one or two AD9361 chips, as its Linux drivers show them."""

import errno
from xml.etree.ElementTree import Element, SubElement, tostring

from sim_backend.emulator.front_end import RX, TX, FrontEnd

# The device's name, then "INPUT", "OUTPUT", "DEBUG" or "", the channel or "", and the attribute.
Address = tuple[str, str, str, str]

OVERFLOW, UNDERFLOW = 4, 1
_STATUS_REGISTER = 0x80000088
_LEAST_RATE_HZ, _LEAST_FILTERED_RATE_HZ = 2_083_333, 520_833
_UNSYNCED_LAG = 37
_DOCTYPE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #IMPLIED filename CDATA #IMPLIED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #IMPLIED>]>"""


class Board:
    """An emulated board: with one channel a Pluto, with two a rev C in mode 2r2t, with four an FMCOMMS5.

    Attributes:
        status: The latched bits of `OVERFLOW` and `UNDERFLOW`, by device.
        kernel_buffers: The length of each device's queue of blocks.
    """

    def __init__(self, radio: FrontEnd) -> None:
        self.radio = radio
        has_two_chips = radio.channels == 4
        self._phys = ["ad9361-phy", "ad9361-phy-B"] if has_two_chips else ["ad9361-phy"]
        self.adc, self.dac = "cf-ad9361-A" if has_two_chips else "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
        self.devices = [
            *self._phys,
            self.adc,
            self.dac,
            *(["cf-ad9361-B", "cf-ad9361-dds-core-B"] if has_two_chips else []),
        ]
        self._a_chip = radio.channels // len(self._phys)
        self.boot()

    def boot(self) -> None:
        """Put every attribute to its value at power-on."""
        self.radio.stop_sending()
        self.status = dict.fromkeys(self.devices, 0)
        self.kernel_buffers = dict.fromkeys(self.devices, 4)
        self._values: dict[Address, str] = {
            (name, "DEBUG", "", "direct_reg_access"): "0" for name in self.devices
        }
        for phy in self._phys:
            self._values |= {(phy, *place): value for place, value in self._defaults().items()}
        for address, value in list(self._values.items()):
            self._take_effect(address, value)

    def read(self, address: Address) -> str:
        """Read an attribute as sysfs shows it, or raise `OSError`."""
        if address not in self._values:
            raise OSError(errno.ENOENT, "no such attribute")
        value = self._values[address]
        if address[3] == "direct_reg_access":
            return hex(self.status[address[0]] if int(value, 0) == _STATUS_REGISTER else 0)
        return f"{float(value):.6f} dB" if address[3] == "hardwaregain" else value

    def write(self, address: Address, value: str) -> None:
        """Check and set an attribute, and apply it to the front end, or raise `OSError`."""
        device, way, channel, name = address
        self.read(address)
        if name == "direct_reg_access":
            value, *bits = value.split()
            self.status[device] &= ~int(bits[0], 0) if bits else -1
        elif name in ("frequency", "rf_bandwidth", "sampling_frequency", "hardwaregain"):
            value = self._checked(address, value)
        for each_way in ("INPUT", "OUTPUT") if name == "sampling_frequency" else (way,):
            self._values[device, each_way, channel, name] = value
        self._take_effect(address, value)

    def run_gain_control(self) -> None:
        """Draw a new gain for each receiver that is under automatic gain control."""
        for (device, way, channel, name), mode in self._values.items():
            if name == "gain_control_mode" and mode != "manual":
                self._take_effect((device, way, channel, "hardwaregain"), str(self.radio.rng.uniform(20, 45)))

    def detune(self) -> None:
        """Move both oscillators by 5 MHz, as another program might."""
        for channel in ("altvoltage0", "altvoltage1"):
            address = (self._phys[0], "OUTPUT", channel, "frequency")
            self.write(address, str(int(self._values[address]) + 5_000_000))

    def describe(self) -> str:
        """Write the XML that lists the board's devices, channels and attributes for libiio."""
        model = {1: "Pluto", 2: "Pluto rev C", 4: "FMCOMMS5"}[self.radio.channels]
        context = Element("context", name="network", description="mimoloop air")
        for name, value in (("hw_model", f"Emulated {model}"), ("fw_version", "none")):
            SubElement(context, "context-attribute", name=name, value=value)
        for index, name in enumerate(self.devices):
            self._describe_device(SubElement(context, "device", id=f"iio:device{index}", name=name), name)
        return _DOCTYPE + tostring(context, "unicode")

    def _describe_device(self, device: Element, name: str) -> None:
        for part in range(2 * self.radio.channels if name in (self.adc, self.dac) else 0):
            way, layout = ("input", "le:S12/16>>0") if name == self.adc else ("output", "le:S16/16>>0")
            SubElement(
                SubElement(device, "channel", id=f"voltage{part}", type=way),
                "scan-element",
                index=str(part),
                format=layout,
            )
        channels: dict[tuple[str, str], Element] = {}
        for _, way, channel, attribute in (address for address in self._values if address[0] == name):
            if channel and (way, channel) not in channels:
                channels[way, channel] = SubElement(device, "channel", id=channel, type=way.lower())
            SubElement(
                channels.get((way, channel), device),
                "debug-attribute" if way == "DEBUG" else "attribute",
                name=attribute,
            )

    def _defaults(self) -> dict[tuple[str, str, str], str]:
        values = {
            ("", "", name): value
            for name, value in (("ensm_mode", "fdd"), ("multichip_sync", "0"), ("filter_fir_config", ""))
        }
        values["", "", "tx_path_rates"] = (
            "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000"
        )
        values["INPUT", "out", "voltage_filter_fir_en"] = "0"
        lowest, highest = (70_000_000, 6_000_000_000) if len(self._phys) > 1 else (325_000_000, 3_800_000_000)
        for channel, carrier_hz in (("altvoltage0", 2_400_000_000), ("altvoltage1", 2_450_000_000)):
            oscillator = {
                "frequency": str(carrier_hz),
                "frequency_available": f"[{lowest} 1 {highest}]",
                "powerdown": "0",
            }
            values |= {("OUTPUT", channel, name): value for name, value in oscillator.items()}
        shared = {
            "rf_bandwidth": "18000000",
            "rf_bandwidth_available": "[200000 1 40000000]",
            "sampling_frequency": "30720000",
            "sampling_frequency_available": f"[{_LEAST_RATE_HZ} 1 {61_440_000 // self._a_chip}]",
        }
        own = {
            "INPUT": {
                "hardwaregain": "71",
                "hardwaregain_available": "[-3 1 71]",
                "gain_control_mode": "slow_attack",
            },
            "OUTPUT": {"hardwaregain": "-10", "hardwaregain_available": "[-89.750000 0.250000 0.000000]"},
        }
        for index in range(self._a_chip):
            values |= {
                (way, f"voltage{index}", name): value
                for way in own
                for name, value in (shared | own[way]).items()
            }
        return values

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
        device, way, channel, name = address
        if device not in self._phys:
            return
        radio, first = self.radio, self._phys.index(device) * self._a_chip
        on_chip = list(range(first, first + self._a_chip))
        if name == "frequency":
            radio.tune(TX if channel == "altvoltage1" else RX, on_chip, float(value))
        elif name == "sampling_frequency" and first == 0:
            radio.rate_hz = float(value)
        elif name == "hardwaregain":
            radio.gains_db[TX if way == "OUTPUT" else RX, first + int(channel[-1])] = float(value)
        elif name == "powerdown" and channel == "altvoltage1":
            radio.is_powered[on_chip] = value == "0"
        if name in ("frequency", "sampling_frequency", "multichip_sync"):
            radio.lags[2:] = 0 if name == "multichip_sync" and value != "0" else _UNSYNCED_LAG
