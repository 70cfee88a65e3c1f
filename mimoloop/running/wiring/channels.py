"""The channel of a user."""

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.config.cell import Panel as PanelSettings
from mimoloop.config.channels import (
    CdlChannel,
    PluginChannel,
    RayleighChannel,
    ScmChannel,
    SinusoidsChannel,
    TraceChannel,
)
from mimoloop.config.schema import Config
from mimoloop.data.plugins.models import PluggedChannel
from mimoloop.running.wiring.replay import build_replay
from sim_backend.channels import Channel
from sim_backend.channels.block_fading import Rayleigh
from sim_backend.channels.cdl.link import CdlLink
from sim_backend.channels.cdl.panel import Panel
from sim_backend.channels.cdl.profiles import load_profile
from sim_backend.channels.drift import Drift
from sim_backend.channels.placement import Placement
from sim_backend.channels.scm.scenarios import SCENARIOS
from sim_backend.channels.scm.sector import Sector
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids, wavelengths
from sim_backend.streams import Purpose, stream

# Of clusters and rays in urban cells without line of sight, by Table 7.6.3.1-2 of TR 38.901.
_MICROCELL_CORRELATION_M, _MACROCELL_CORRELATION_M = 15, 50
# Between the median delay spreads of those cells, which are roughly 100 and 300 ns (Table 7.5-6).
_MACROCELL_DELAY_SPREAD_NS = 200


def build_channel(config: Config, user: int, drop: int) -> Channel:
    """Draw a user's channel for one drop, from that user's own random stream."""
    channel, rng = config.each_user[user].channel, stream(config.seed, drop, user, Purpose.CHANNEL)
    if isinstance(channel, TraceChannel):
        return build_replay(config, user, drop)
    if isinstance(channel, RayleighChannel):
        return Rayleigh(rng, config.subbands, config.antennas)
    if isinstance(channel, PluginChannel):
        shape = (config.subbands, config.antennas)
        return PluggedChannel(channel.model, channel.options, rng, shape, config.slot_s)
    step = wavelengths(channel.speed_kmh / 3.6 * config.slot_s, config.carrier_hz)
    match channel:
        case SinusoidsChannel(angles=angles, scatterer_distance_m=distance_m):
            radians = PAPER_ANGLES[angles] if isinstance(angles, str) else angles
            distance = None if distance_m is None else wavelengths(distance_m, config.carrier_hz)
            return sinusoids(rng, config.subbands, config.antennas, radians, step, distance)
        case ScmChannel():
            placement = Placement(channel.distance_m, channel.bearing_deg, channel.direction_deg)
            drift = _drift(config, channel, is_microcell=channel.scenario == "urban-micro")
            return _sector(config).draw_user(
                rng, SCENARIOS[channel.scenario], step, placement, channel.line_of_sight, drift
            )
        case CdlChannel():
            return _draw_cdl(config, channel, rng, step)


def _draw_cdl(config: Config, channel: CdlChannel, rng: np.random.Generator, step: float) -> Channel:
    cell, settings = config.cell, config.cell.panel or PanelSettings()
    panel = Panel(
        antennas=config.antennas,
        rows=settings.rows,
        is_cross_polarised=settings.polarisation == "cross",
        column_spacing=cell.spacing_wavelengths,
        row_spacing=settings.row_spacing_wavelengths,
        has_pattern=cell.sector_pattern,
    )
    placement = Placement(None, channel.bearing_deg, channel.direction_deg)
    distance_m, bearing_deg, direction_deg = placement.draw(rng, cell.nearest_m, cell.radius_m)
    profile = load_profile(channel.profile)
    link = CdlLink(profile, panel, 1e-9 * channel.delay_spread_ns, bearing_deg, direction_deg)
    if drift := _drift(config, channel, is_microcell=channel.delay_spread_ns < _MACROCELL_DELAY_SPREAD_NS):
        return link.draw_drifting(rng, step, _subband_centres_hz(config), drift, distance_m)
    return link.draw(rng, step, _subband_centres_hz(config))


def _drift(config: Config, channel: ScmChannel | CdlChannel, is_microcell: bool) -> Drift | None:
    if channel.drift is None:
        return None
    usual_m = _MICROCELL_CORRELATION_M if is_microcell else _MACROCELL_CORRELATION_M
    correlation_m = channel.drift.correlation_distance_m or usual_m
    # At this distance the angles of arrival change by about a radian within a correlation distance.
    scatterer_m = channel.drift.scatterer_distance_m or correlation_m
    return Drift(correlation_m, scatterer_m, config.carrier_hz, config.sample_rate_hz)


def _sector(config: Config) -> Sector:
    cell = config.cell
    return Sector(
        antennas=config.antennas,
        spacing=cell.spacing_wavelengths,
        has_pattern=cell.sector_pattern,
        frequencies_hz=_subband_centres_hz(config),
        path_loss=cell.path_loss,
        nearest_m=cell.nearest_m,
        radius_m=cell.radius_m,
    )


def _subband_centres_hz(config: Config) -> FloatArray:
    return ((np.arange(config.subbands) + 0.5) / config.subbands - 0.5) * config.bandwidth_hz
