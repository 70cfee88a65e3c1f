"""The attributes of an emulated AD9361 board at power-on, and the XML that lists them for libiio."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from sim_backend.emulator.dds import TONES_A_CHANNEL

# The device's name, then "INPUT", "OUTPUT", "DEBUG" or "", the channel or "", and the attribute.
Address = tuple[str, str, str, str]

RX_LO, TX_LO = "altvoltage0", "altvoltage1"
_LEAST_RATE_HZ = 2_083_333
_RATE_HZ = "30720000"
_DOCTYPE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #IMPLIED filename CDATA #IMPLIED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #IMPLIED>]>"""


class Layout(NamedTuple):
    """The names of a board's devices, each kind with one entry for each chip."""

    channels: int
    phys: tuple[str, ...]
    adcs: tuple[str, ...]
    dacs: tuple[str, ...]

    @classmethod
    def of(cls, channels: int) -> "Layout":
        """Lay out a Pluto for one channel, a rev C in mode 2r2t for two, and an FMCOMMS5 for four."""
        if channels < 4:
            return cls(channels, ("ad9361-phy",), ("cf-ad9361-lpc",), ("cf-ad9361-dds-core-lpc",))
        dacs = ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")
        return cls(channels, ("ad9361-phy", "ad9361-phy-B"), ("cf-ad9361-A", "cf-ad9361-B"), dacs)

    @property
    def devices(self) -> tuple[str, ...]:
        """All devices, in the order of their ids."""
        return (*self.phys, *self.adcs, *self.dacs)

    @property
    def channels_a_chip(self) -> int:
        """How many channels each chip has."""
        return self.channels // len(self.phys)


def attributes_at_power_on(layout: Layout) -> dict[Address, str]:
    """List every attribute with its first value, after pyadi-iio's dumps of real boards."""
    values = {(name, "DEBUG", "", "direct_reg_access"): "0" for name in layout.devices}
    for chip, (phy, dac) in enumerate(zip(layout.phys, layout.dacs, strict=True)):
        values |= {(phy, *place): value for place, value in _chip_attributes(layout).items()}
        for tone in range(TONES_A_CHANNEL * layout.channels_a_chip):
            values[dac, "OUTPUT", f"altvoltage{tone}", "raw"] = "0"
            values[dac, "OUTPUT", f"altvoltage{tone}", "scale"] = "1.000000" if chip else "0.250000"
    for core, way in ((layout.adcs[0], "INPUT"), (layout.dacs[0], "OUTPUT")):
        values[core, way, "voltage0", "sampling_frequency"] = _RATE_HZ
    return values


def _chip_attributes(layout: Layout) -> dict[tuple[str, str, str], str]:
    of_the_chip = {
        "calib_mode": "auto",
        "ensm_mode": "fdd",
        "multichip_sync": "0",
        "filter_fir_config": "",
        "tx_path_rates": "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 TXSAMP:30720000",
    }
    values = {("", "", name): value for name, value in of_the_chip.items()}
    values |= {("DEBUG", "", name): "0" for name in ("loopback", "bist_prbs", "bist_tone")}
    values["INPUT", "out", "voltage_filter_fir_en"] = "0"
    has_two_chips = len(layout.phys) > 1
    lowest, highest = (70_000_000, 6_000_000_000) if has_two_chips else (325_000_000, 3_800_000_000)
    for channel, carrier_hz in (
        (RX_LO, 2_400_000_000),
        (TX_LO, 3 * 10**9 if has_two_chips else 2_450_000_000),
    ):
        oscillator = {
            "frequency": str(carrier_hz),
            "frequency_available": f"[{lowest} 1 {highest}]",
            "powerdown": "0",
        }
        values |= {("OUTPUT", channel, name): value for name, value in oscillator.items()}
    shared = {
        "rf_bandwidth": "18000000",
        "rf_bandwidth_available": "[200000 1 40000000]",
        "sampling_frequency": _RATE_HZ,
        "sampling_frequency_available": f"[{_LEAST_RATE_HZ} 1 {61_440_000 // layout.channels_a_chip}]",
    }
    own = {
        "INPUT": {
            "hardwaregain": "71",
            "hardwaregain_available": "[-3 1 71]",
            "gain_control_mode": "slow_attack",
        },
        "OUTPUT": {"hardwaregain": "-10", "hardwaregain_available": "[-89.750000 0.250000 0.000000]"},
    }
    for index in range(layout.channels_a_chip):
        values |= {
            (way, f"voltage{index}", name): value
            for way in own
            for name, value in (shared | own[way]).items()
        }
    return values


def describe(layout: Layout, addresses: Iterable[Address]) -> str:
    """Write the XML that lists a board's devices, channels and attributes."""
    model = {1: "Pluto", 2: "Pluto rev C", 4: "FMCOMMS5"}[layout.channels]
    context = Element("context", name="network", description="mimoloop air")
    for name, value in (("hw_model", f"Emulated {model}"), ("fw_version", "none")):
        SubElement(context, "context-attribute", name=name, value=value)
    parents: dict[tuple[str, str, str], Element] = {}
    for index, name in enumerate(layout.devices):
        parents[name, "", ""] = SubElement(context, "device", id=f"iio:device{index}", name=name)

    def parent(device: str, way: str, channel: str) -> Element:
        if not channel:
            return parents[device, "", ""]
        if (device, way, channel) not in parents:
            element = SubElement(parents[device, "", ""], "channel", id=channel, type=way.lower())
            parents[device, way, channel] = element
        return parents[device, way, channel]

    for core, way, bits in (
        (layout.adcs[0], "INPUT", "le:S12/16>>0"),
        (layout.dacs[0], "OUTPUT", "le:S16/16>>0"),
    ):
        for part in range(2 * layout.channels):
            SubElement(parent(core, way, f"voltage{part}"), "scan-element", index=str(part), format=bits)
    for device, way, channel, name in addresses:
        SubElement(
            parent(device, way, channel), "debug-attribute" if way == "DEBUG" else "attribute", name=name
        )
    return _DOCTYPE + tostring(context, "unicode")
