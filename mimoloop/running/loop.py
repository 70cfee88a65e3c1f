"""The closed loop of one drop, on whichever air the config names."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from airlink.air import Medium, Transmission
from airlink.arrays import ComplexArray, FloatArray
from airlink.datagrams import Inlet
from airlink.link import CollatedLink, Link, Listener, SlotTiming
from airlink.network.pipeline_server import GONE_AFTER_SLOTS, PipelineServer
from airlink.network.real_time_server import RealTimeServer
from airlink.network.stream_server import StreamServer
from airlink.radio.supervised import SupervisedRadio
from controller.base_station import Decision
from controller.fairness import QueueState
from controller.mac.link_adaptation import TOP_RATE
from controller.mac.waveform_air import WaveformAir
from controller.radio_medium import RadioMedium
from controller.reciprocity import UplinkSounding
from controller.stream.medium import StreamMedium
from mimoloop.config.schema import Config
from mimoloop.data.metrics.modem import waveform_truth
from mimoloop.data.metrics.packets import WallTime
from mimoloop.data.metrics.scoring import Slot
from mimoloop.running.transport import Transport
from mimoloop.running.wiring.station import build_station
from mimoloop.running.wiring.streams import build_pipeline, lead_in_frames
from mimoloop.running.wiring.waveform import build_medium, build_packet_queues, build_waveform_air
from mimoloop.running.wiring.world import build_air, build_traffic
from sim_backend.channel_air import ChannelAir
from sim_backend.lossy_link import LossyLink
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.traffic import constant

Tap = Callable[[Medium], Medium]
# The true channels of a slot, as `SimulatedMedium.truth` gives them.
_Channels = tuple[ComplexArray, ComplexArray | None]


def run_drop(
    config: Config,
    drop: int,
    transport: Transport,
    radio: SupervisedRadio | StreamMedium | None = None,
    listeners: Sequence[Listener] = (),
    tap: Tap | None = None,
    inlets: Mapping[int, Inlet] | None = None,
) -> Iterator[Slot]:
    """Run the closed loop for one drop, and yield each slot once all that will be known of it is.

    Args:
        radio: The base station's. Without one, the air is simulated.
        listeners: Are shown the reports on each slot of the drop.
        tap: Wraps the medium at waveform level.
        inlets: Of the users with udp traffic. Without them, as in a rehearsal, those users are kept busy
            with blocks that hold only padding.
    """
    loop, tap = _Loop(config, drop, transport, listeners, inlets or {}), tap or (lambda medium: medium)
    if isinstance(radio, StreamMedium):
        return loop.on_a_stream(radio, tap)
    if radio:
        return loop.on_a_repeating_radio(radio, tap)
    return loop.at_waveform_level(tap) if config.air == "waveform" else loop.at_channel_level()


class _Loop:
    """Joins the base station, an air and the transport for one drop."""

    def __init__(
        self,
        config: Config,
        drop: int,
        transport: Transport,
        listeners: Sequence[Listener],
        inlets: Mapping[int, Inlet],
    ) -> None:
        self._config = config
        self._drop = drop
        self._transport = transport
        self._listeners = [_of_the_first(config.slots_per_drop, listener) for listener in listeners]
        self._packet_queues, self._has_inlets = build_packet_queues(config, drop, inlets), bool(inlets)
        self._link: Link = transport
        if loss := config.network.report_loss:
            self._link = LossyLink(
                transport, loss, stream(config.seed, drop, BASE_STATION, Purpose.REPORT_LOSS)
            )
        self._report_lag, self._sounding_lag = config.report_lag, 0
        self._is_overdue: Callable[[], bool] | None = None
        # A late receipt is still of use, except from a radio that repeats, which skips to the newest frame.
        is_pipelined = isinstance(transport, PipelineServer) and (config.streams or config.radio is None)
        self._patience = GONE_AFTER_SLOTS if is_pipelined else 0

    def at_channel_level(self) -> Iterator[Slot]:
        air = build_air(self._config, self._drop)
        slots = self._close_loop(air, air.mean_powers, self._listeners)
        for decision, queue_state in itertools.islice(slots, self._config.slots_per_drop):
            yield Slot(decision, queue_state, air.truth, None, self._wall_clock_timing())
        # The listeners still lack the reports on the last slots.
        deque(slots if self._listeners else (), maxlen=0)

    def at_waveform_level(self, tap: Tap) -> Iterator[Slot]:
        medium = build_medium(self._config, self._drop)
        air = self._build_air(tap(medium))
        return self._through_the_modem(air, medium.mean_powers, self._wall_clock_timing, medium.truth)

    def on_a_repeating_radio(self, radio: SupervisedRadio, tap: Tap) -> Iterator[Slot]:
        config, ended = self._config, time.monotonic()

        def timing() -> SlotTiming:
            nonlocal ended
            began, ended = ended, time.monotonic()
            return self._wall_clock_timing() or SlotTiming(
                ended - began, config.delay_slots * (ended - began), False
            )

        air = self._build_air(tap(RadioMedium(radio, self._link, config.frame)))
        return self._through_the_modem(air, np.ones(config.frame.users), timing)

    def on_a_stream(self, medium: StreamMedium, tap: Tap) -> Iterator[Slot]:
        config, server = self._config, self._transport
        assert isinstance(server, StreamServer)
        pipeline = build_pipeline(config, clock_waits=medium.speed is None)
        self._report_lag, self._sounding_lag = pipeline.report_lag, pipeline.sounding_lag or 0
        self._is_overdue = medium.is_overdue

        def timing() -> SlotTiming:
            loop_s = server.loop_s if medium.speed else (pipeline.report_lag + 1) * config.slot_s
            return SlotTiming(config.slot_s, loop_s, has_overrun=False)

        air = self._build_air(tap(medium), medium)
        slots = self._through_the_modem(air, np.ones(config.frame.users), timing)
        # Only now that all is built, since the stream will not wait.
        medium.begin(lead_in_frames(config), self._sounding_lag)
        server.begin(medium, pipeline)
        return slots

    def _build_air(self, medium: Medium, frames: StreamMedium | None = None) -> WaveformAir:
        return build_waveform_air(self._config, self._drop, medium, frames, self._packet_queues)

    def _through_the_modem(
        self,
        air: WaveformAir,
        gains: FloatArray,
        timing: Callable[[], SlotTiming | None],
        true_channels: Callable[[], _Channels] | None = None,
    ) -> Iterator[Slot]:
        frame, slots = self._config.frame, self._close_loop(air, gains, [air.take_reports, *self._listeners])
        shape = (frame.subbands, frame.users, frame.antennas)
        unknown: _Channels = np.full(shape, np.nan, complex), None

        def with_their_receipts() -> Iterator[Slot]:
            in_flight: deque[tuple[Decision, QueueState, _Channels, SlotTiming | None]] = deque()
            wall_time = WallTime(time.monotonic(), 0.0) if self._has_inlets else None
            for carried in slots:
                in_flight.append((*carried, true_channels() if true_channels else unknown, timing()))
                while air.exchanges:
                    exchange, (decision, queue_state, channels, times) = (
                        air.exchanges.popleft(),
                        in_flight.popleft(),
                    )
                    if times and not exchange.was_sent:
                        decision = decision._replace(transmission=Transmission.silence(*shape))
                        times = times._replace(has_overrun=True)
                    if wall_time:
                        wall_time = WallTime(now_s := time.monotonic(), now_s - wall_time.time_s)
                    yield Slot(
                        decision,
                        queue_state,
                        waveform_truth(*channels, decision, exchange, frame),
                        exchange,
                        times,
                        wall_time=wall_time,
                    )

        return itertools.islice(with_their_receipts(), self._config.slots_per_drop)

    def _close_loop(
        self, air: ChannelAir | WaveformAir, gains: FloatArray, listeners: Sequence[Listener]
    ) -> Iterator[tuple[Decision, QueueState]]:
        """The loop goes on after the drop's slots, for as long as their reports can take."""
        config, link, lag = self._config, self._link, self._report_lag
        if listeners:
            overtaken = self._transport.overtaken if isinstance(self._transport, PipelineServer) else tuple
            link = CollatedLink(link, listeners, lag, self._patience, overtaken)
        if config.sounding == "uplink":
            link = UplinkSounding(link, air.sound_uplink, config.calibration_slots, lag, self._sounding_lag)
        traffic, packet_queues = build_traffic(config, self._drop), self._packet_queues
        if not self._has_inlets:
            traffic, packet_queues = traffic | dict.fromkeys(packet_queues, constant(TOP_RATE)), {}
        station = build_station(config, gains, traffic, self._is_overdue, packet_queues)
        return station.run(air, link, config.slots_per_drop + lag + self._patience)

    def _wall_clock_timing(self) -> SlotTiming | None:
        return self._transport.timing if isinstance(self._transport, RealTimeServer) else None


def _of_the_first(slots: int, listener: Listener) -> Listener:
    numbers = itertools.count()
    return lambda reports: listener(reports) if next(numbers) < slots else None
