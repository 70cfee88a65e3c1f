"""What a run at waveform level adds to its records and its summary."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel
from airlink.messages import SAMPLED_SYMBOLS
from airlink.modem.frame import Frame
from airlink.modem.qam import NAMES, SCHEMES
from airlink.modem.variation import channel_at, data_points, errors_across
from controller.base_station import Decision
from controller.csi import Csi
from controller.mac.waveform_air import NO_RECEIPT, Exchange
from mimoloop.config.schema import Config
from mimoloop.data.metrics.means import add_rows
from mimoloop.data.results.records import ModemRecords
from sim_backend.channel_air import Truth
from sim_backend.reception import receive

# That of a guess. One symbol in a deep fade would otherwise outweigh thousands.
_WORST_SYMBOL_ERROR = 2.0


def waveform_truth(
    channels: ComplexArray,
    at_points: ComplexArray | None,
    decision: Decision,
    exchange: Exchange,
    frame: Frame,
) -> Truth:
    """Score a slot at waveform level, from the true channels that `SimulatedMedium.truth` gives.

    A user's decoded bits are shared out evenly over its subbands.
    """
    transmission = decision.transmission
    delivered = _shared_out(np.array(exchange.decoded_bits()), frame.data_uses, transmission.powers)
    excess = 0.0 if at_points is None else _excess_error(channels, at_points, decision.csi, frame)
    return Truth(channels, receive(channels, transmission, outage=False)[0], delivered, excess)


@kernel
def _shared_out(bits: IntArray, uses: int, powers: FloatArray) -> FloatArray:
    delivered = np.zeros(powers.shape)
    for user in range(len(bits)):
        active = np.flatnonzero(powers[:, user] > 0)
        for subband in active:
            delivered[subband, user] = bits[user] * len(powers) / uses / len(active)
    return delivered


def _excess_error(channels: ComplexArray, at_points: ComplexArray, csi: Csi, frame: Frame) -> FloatArray:
    """The error across the CSI at the `data_points`, less that at the middle of the subband and slot."""
    predicted = (
        np.broadcast_to(csi.channels, at_points.shape)
        if csi.variations is None
        else channel_at(data_points(frame).basis(), csi.channels, csi.variations)
    )
    at_data, at_middle = errors_across(predicted, at_points), errors_across(csi.channels, channels)
    return np.asarray(at_data.mean(axis=(0, 1)) - at_middle.mean(axis=0))


def modem_records(exchanges: Sequence[Exchange], config: Config) -> ModemRecords:
    """Turn what was sent and received in consecutive slots into records."""
    shape = (len(exchanges), len(exchanges[0].receipts))
    receipts = [receipt for exchange in exchanges for receipt in exchange.receipts]
    frequency, level_db, signal, interference, doppler_spread = np.array(
        [(one.frequency, one.level_db, one.signal, one.leak, one.doppler_spread) for one in receipts]
    ).T.reshape(5, *shape)
    scheme, (new, failed, repeated) = np.full(shape, -1), np.zeros((3, *shape), bool)
    sent, heard = np.full((2, *shape, SAMPLED_SYMBOLS), np.nan, complex)
    for slot, exchange in enumerate(exchanges):
        for user, (blocks, _, symbols) in exchange.sent.items():
            at, receipt = (slot, user), exchange.receipts[user]
            scheme[at], new[at], repeated[at] = blocks.grant.scheme, bool(blocks.new), bool(blocks.repeated)
            failed[at], sent[at] = new[at] and not receipt.new_decoded, symbols
            if receipt.symbols is not None and receipt.symbols.size == SAMPLED_SYMBOLS:
                heard[at] = receipt.symbols.ravel()
    return ModemRecords(
        frame_heard=~np.isnan(frequency),
        frame_sent=np.array([exchange.was_sent for exchange in exchanges]),
        frame_reported=np.reshape([receipt is not NO_RECEIPT for receipt in receipts], shape),
        doppler_spread=doppler_spread,
        frequency_offset_hz=frequency * config.symbol_rate_hz,
        level_db=level_db,
        scheme=scheme,
        block_sent=new,
        block_failed=failed,
        retransmission=repeated,
        bits=np.array([_goodput_bits(exchange) for exchange in exchanges]),
        signal_power=signal,
        leak_power=interference,
        symbol_error=np.mean(np.minimum(np.abs(heard - sent) ** 2, _WORST_SYMBOL_ERROR), axis=2),
        constellation=np.clip(heard.view(float), -1e3, 1e3).astype(np.float32).view(np.complex64),
    )


def _goodput_bits(exchange: Exchange) -> list[int]:
    """Of real packets, only the datagrams that the UE handed out count."""
    bits = exchange.decoded_bits()
    for user, tally in exchange.packets.items():
        bits[user] = 8 * sum(arrival.size for arrival, _ in tally.delivered)
    return bits


class ModemTotals:
    """The totals of the modem's records over the scored slots."""

    def __init__(self, users: int) -> None:
        self._seconds: FloatArray = np.zeros(())
        self._totals: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(users))

    def add(self, records: ModemRecords, scored: BoolArray, durations_s: FloatArray) -> None:
        """Add consecutive slots. `scored` and `durations_s` are (slots,)."""
        self._seconds = add_rows(self._seconds, durations_s[scored])
        # Only of these frames is it known whether the air lost them.
        is_known = records.frame_reported & records.frame_sent[:, None]
        series = records._asdict() | {
            "frame_sent": np.broadcast_to(records.frame_sent[:, None], is_known.shape),
            "frame_known": is_known,
            "frame_lost": is_known & ~records.frame_heard,
            "doppler_known": ~np.isnan(records.doppler_spread),
            "slots": np.ones_like(records.bits),
            "sampled": ~np.isnan(records.symbol_error),
        }
        del series["constellation"]
        for name, values in series.items():
            self._totals[name] = add_rows(self._totals[name], np.nan_to_num(values[scored]))

    def metrics(self, pooled: bool) -> dict[str, FloatArray]:
        """Compute the summary's modem fields, for each user or `pooled`. They are NaN at channel level."""
        total = (
            defaultdict(np.float64, {name: sums.sum() for name, sums in self._totals.items()})
            if pooled
            else self._totals
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "goodput_mbps": total["bits"] / self._seconds / 1e6,
                "bler": total["block_failed"] / total["block_sent"],
                "evm_db": 10 * np.log10(total["symbol_error"] / total["sampled"]),
                "null_depth_db": 10
                * np.log10(
                    total["signal_power"] / np.maximum(total["leak_power"], 1e-6 * total["signal_power"])
                ),
                "frame_loss": total["frame_lost"] / total["frame_known"],
            }

    def link_metrics(self) -> dict[str, FloatArray]:
        """Compute the modem's fields that only a user has, each (users,)."""
        total = self._totals
        with np.errstate(divide="ignore", invalid="ignore"):
            slot_rate_hz = total["slots"] / self._seconds
            return {
                "unreported_share": 1 - total["frame_reported"] / total["slots"],
                "doppler_spread_hz": slot_rate_hz * total["doppler_spread"] / total["doppler_known"],
            }

    def frames_a_second(self) -> float:
        """Count the new frames that went on the air in a second."""
        return float(self._totals["frame_sent"][0] / self._seconds) if self._seconds else np.nan


def latest_constellation(schemes: IntArray, symbols: ComplexArray, slots: int) -> tuple[str, ComplexArray]:
    """Name the modulation that a user received most, and return its equalised symbols of the last `slots`.

    Args:
        schemes, symbols: One user's `scheme`, (slots,), and `constellation`, (slots, symbols).
    """
    widths = np.where(np.isnan(symbols[:, 0]), 0, np.array([one.bits_per_symbol for one in SCHEMES])[schemes])
    width = max(NAMES, key=lambda bits: int(np.sum(widths == bits)))
    points = symbols[widths == width][-slots:].ravel()
    return NAMES[width] if len(points) else "nothing received", points
