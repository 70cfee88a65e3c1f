"""The datasets of records.h5, each with its axes and its unit. docs/results.md defines them.

To add one, declare it here and fill it in `mimoloop.data.metrics.scoring`. Storage, `Run.to_xarray` and
`Run.to_pandas` follow the declaration.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias, get_type_hints

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import BoolArray, FloatArray, IntArray

FORMAT_VERSION = 1
Arrays: TypeAlias = dict[str, NDArray[Any]]


class Dataset(NamedTuple):
    """The names of a stored array's axes, and its unit. A ratio or a count has the unit "1"."""

    axes: tuple[str, ...]
    units: str = "1"


_SLOT, _USER, _SUBBAND = ("slot",), ("slot", "user"), ("slot", "subband", "user")
_RATE = "bit per channel use"


class Records(NamedTuple):
    """The datasets that every run has, for consecutive slots."""

    drop: Annotated[IntArray, Dataset(_SLOT)]
    slot: Annotated[IntArray, Dataset(_SLOT)]
    scored: Annotated[BoolArray, Dataset(_SLOT)]
    power: Annotated[FloatArray, Dataset(_SUBBAND, "noise power")]
    space_time: Annotated[BoolArray, Dataset(_SUBBAND)]
    codeword_rate: Annotated[FloatArray, Dataset(_SUBBAND, _RATE)]
    mutual_information: Annotated[FloatArray, Dataset(_SUBBAND, _RATE)]
    delivered: Annotated[FloatArray, Dataset(_SUBBAND, _RATE)]
    queue: Annotated[FloatArray, Dataset(_USER, _RATE)]
    arrivals: Annotated[FloatArray, Dataset(_USER, _RATE)]
    served: Annotated[FloatArray, Dataset(_USER, _RATE)]
    predictable: Annotated[BoolArray, Dataset(_USER)]
    channel_power: Annotated[FloatArray, Dataset(_USER)]
    squared_error: Annotated[FloatArray, Dataset(_USER)]
    csi_age: Annotated[FloatArray, Dataset(_USER, "slots")]
    late: Annotated[BoolArray, Dataset(_USER)]
    reported_channel_power: Annotated[FloatArray, Dataset(_USER)]
    reported_error_variance: Annotated[FloatArray, Dataset(_USER)]


class ModemRecords(NamedTuple):
    """The further datasets of a run at waveform level."""

    frame_heard: Annotated[BoolArray, Dataset(_USER)]
    frame_sent: Annotated[BoolArray, Dataset(_SLOT)]
    frame_reported: Annotated[BoolArray, Dataset(_USER)]
    doppler_spread: Annotated[FloatArray, Dataset(_USER, "cycles per slot")]
    frequency_offset_hz: Annotated[FloatArray, Dataset(_USER, "Hz")]
    level_db: Annotated[FloatArray, Dataset(_USER, "dB")]
    scheme: Annotated[IntArray, Dataset(_USER)]
    block_sent: Annotated[BoolArray, Dataset(_USER)]
    block_failed: Annotated[BoolArray, Dataset(_USER)]
    retransmission: Annotated[BoolArray, Dataset(_USER)]
    bits: Annotated[IntArray, Dataset(_USER, "bit")]
    signal_power: Annotated[FloatArray, Dataset(_USER, "squared sample")]
    leak_power: Annotated[FloatArray, Dataset(_USER, "squared sample")]
    symbol_error: Annotated[FloatArray, Dataset(_USER)]
    constellation: Annotated[NDArray[np.complex64], Dataset((*_USER, "symbol"))]


class TimingRecords(NamedTuple):
    """The further datasets of a run that goes by the wall clock, or by a stream's."""

    duration_s: Annotated[FloatArray, Dataset(_SLOT, "s")]
    latency_s: Annotated[FloatArray, Dataset(_SLOT, "s")]
    missed: Annotated[BoolArray, Dataset(_SLOT)]
    unix_time_s: Annotated[FloatArray, Dataset(_SLOT, "s since 1970-01-01 UTC")]


class PacketRecords(NamedTuple):
    """The further datasets of a run in which a user has udp traffic."""

    packets_offered: Annotated[IntArray, Dataset(_USER)]
    packets_dropped: Annotated[IntArray, Dataset(_USER)]
    packets_lost: Annotated[IntArray, Dataset(_USER)]
    packets_delivered: Annotated[IntArray, Dataset(_USER)]
    packet_delay_slots: Annotated[IntArray, Dataset(_USER, "slots")]
    worst_packet_delay_slots: Annotated[IntArray, Dataset(_USER, "slots")]
    packet_delay_s: Annotated[FloatArray, Dataset(_USER, "s")]
    wall_duration_s: Annotated[FloatArray, Dataset(_SLOT, "s")]


DATASETS: dict[str, Dataset] = {
    name: hint.__metadata__[0]
    for group in (Records, ModemRecords, TimingRecords, PacketRecords)
    for name, hint in get_type_hints(group, include_extras=True).items()
}


def describe_dataset(name: str, at_waveform_level: bool) -> Dataset:
    """Give a dataset's axes and unit. At waveform level, a rate counts only the symbols that carry data.

    >>> describe_dataset("served", at_waveform_level=True)
    Dataset(axes=('slot', 'user'), units='bit per data symbol')
    """
    dataset = DATASETS[name]
    is_waveform_rate = at_waveform_level and dataset.units == _RATE
    return dataset._replace(units="bit per data symbol") if is_waveform_rate else dataset


def with_later_datasets(records: Arrays) -> Arrays:
    """Add to the records of the first release the datasets that it did not have."""
    slots, users = records["served"].shape
    later: Arrays = {}
    if "bits" in records:
        later["frame_sent"], later["frame_reported"] = np.ones(slots, bool), np.ones((slots, users), bool)
        later["doppler_spread"] = np.full((slots, users), np.nan)
    if "duration_s" in records:
        later["unix_time_s"] = np.full(slots, np.nan)
    return later | records
