import tracemalloc

import numpy as np
import pytest

from sim_backend.channels.cdl.link import CdlLink
from sim_backend.channels.cdl.panel import Panel, element_pattern
from sim_backend.channels.cdl.profiles import RAY_OFFSETS, load_profile

ISOTROPIC = Panel(1, has_pattern=False)
CARRIER = np.zeros(1)


def draws(rng, link, count, slots=1, step=0.0, frequencies_hz=CARRIER):
    return np.array([link.draw(rng, step, frequencies_hz).generate(slots) for _ in range(count)])


def table_rays(name, end):
    """The powers, azimuths and zeniths in radians at one end, with every pairing of a cluster's offsets."""
    profile = load_profile(name)
    spreads = np.outer(profile.spreads_deg, ~profile.is_direct)
    angles = np.radians(profile.angles_deg[..., None] + spreads[..., None] * RAY_OFFSETS)
    azimuths, zeniths = angles[["departure", "arrival"].index(end) :: 2]
    rays = np.broadcast_arrays(profile.powers[:, None, None] / 400, azimuths[:, :, None], zeniths[:, None])
    return [part.ravel() for part in rays]


def test_ray_offsets_have_unit_spread():
    assert (len(RAY_OFFSETS), np.std(RAY_OFFSETS)) == (20, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(("name", "rows"), [("A", 23), ("B", 23), ("C", 24), ("D", 14), ("E", 15)])
def test_the_channel_has_the_delay_spread_asked_for(name, rows, rng):
    channel = CdlLink(load_profile(name), ISOTROPIC, 250e-9).draw(rng, 0.3, CARRIER)
    powers = np.concatenate([np.sum(np.abs(group.amplitudes) ** 2, axis=(1, 2)) for group in channel.groups])
    assert (len(powers), powers.sum()) == (rows, pytest.approx(1))
    assert np.cov(channel.delays_s, aweights=powers, ddof=0) ** 0.5 == pytest.approx(250e-9, rel=0.01)


@pytest.mark.parametrize(("name", "k_factor_db"), [("D", 13.3), ("E", 22)])
@pytest.mark.parametrize("direction_deg", [0, 120])
def test_the_first_tap_has_the_standards_k_factor(name, k_factor_db, direction_deg, rng):
    link, slots = CdlLink(load_profile(name), ISOTROPIC, 1e-7, direction_deg=direction_deg), np.arange(50.0)
    channels = [link.draw(rng, 0.4, CARRIER) for _ in range(300)]
    gains = np.array([channel.gains(slots)[:, channel.delays_s == 0, 0] for channel in channels])
    direct, diffuse = np.moveaxis(gains, 2, 0)
    measured_db = 10 * np.log10(np.mean(np.abs(direct) ** 2) / np.mean(np.abs(diffuse) ** 2))
    assert measured_db == pytest.approx(k_factor_db, abs=0.5)
    # The direct ray arrives from about 9 degrees above the horizon.
    shift = 0.4 * np.cos(np.radians(direction_deg)) * np.cos(np.radians(9))
    np.testing.assert_allclose(np.angle(direct[:, 1:] / direct[:, :-1]) / (2 * np.pi), shift, atol=1e-3)


@pytest.mark.parametrize("name", "ABCDE")
def test_frequency_correlation_is_the_transform_of_the_table(name, rng):
    profile, frequencies_hz = load_profile(name), np.linspace(0, 8e6, 9)
    link = CdlLink(profile, ISOTROPIC, 1e-7)
    channels = draws(rng, link, 100, 60, 3.1, frequencies_hz).reshape(-1, 9)
    expected = np.exp(-2j * np.pi * np.outer(frequencies_hz, 1e-7 * profile.delays)) @ profile.powers
    np.testing.assert_allclose(np.mean(channels * channels[:, :1].conj(), axis=0), expected, atol=0.05)


@pytest.mark.parametrize(
    ("name", "end", "heading_zenith_deg"),
    [*((name, "arrival", 90) for name in "ABCDE"), ("C", "departure", 90), ("A", "departure", 50)],
)
def test_time_correlation_follows_from_the_tables_angles(name, end, heading_zenith_deg, rng):
    link = CdlLink(load_profile(name), ISOTROPIC, 1e-7, 25, 70, heading_zenith_deg, end == "departure")
    channels = draws(rng, link, 60, 400, 0.45)[..., 0, 0]
    measured = [np.mean(channels[:, lag:] * channels[:, :-lag].conj()) for lag in range(1, 7)]
    powers, azimuths, zeniths = table_rays(name, end)
    heading = np.radians(heading_zenith_deg)
    cosines = np.sin(heading) * np.sin(zeniths) * np.cos(azimuths - np.radians(250))
    cosines += np.cos(heading) * np.cos(zeniths)
    expected = np.exp(2j * np.pi * 0.45 * np.outer(range(1, 7), cosines)) @ powers
    np.testing.assert_allclose(measured, expected, atol=0.05)


@pytest.mark.parametrize(("name", "bearing_deg"), [("A", 0), ("B", 40), ("C", -55), ("D", 20), ("E", 0)])
def test_spatial_correlation_follows_from_the_tables_angles_and_the_element(name, bearing_deg, rng):
    link = CdlLink(load_profile(name), Panel(6, rows=2, row_spacing=0.8), 1e-7, bearing_deg, 70)
    channels = draws(rng, link, 100, 100, 3.1).reshape(-1, 6)
    powers, azimuths, zeniths = table_rays(name, "departure")
    azimuths = azimuths + np.radians(bearing_deg)
    powers = powers * element_pattern(np.degrees(azimuths), np.degrees(zeniths))
    cycles = np.outer([0, 0, 0.5, 0.5, 1, 1], np.sin(zeniths) * np.sin(azimuths))
    cycles += np.outer([0, 0.8] * 3, np.cos(zeniths))
    expected = np.exp(2j * np.pi * cycles) @ powers / powers.sum()
    np.testing.assert_allclose(np.mean(channels * channels[:, :1].conj(), axis=0), expected, atol=0.05)


@pytest.mark.parametrize(("name", "ratio_db"), [("A", 10), ("B", 8), ("C", 7)])
def test_slanted_antennas_show_the_cross_polar_ratio(name, ratio_db, rng):
    link = CdlLink(load_profile(name), Panel(2, is_cross_polarised=True), 1e-7, direction_deg=70)
    left, right = draws(rng, link, 100, 100, 3.1).reshape(-1, 2).T
    vertical, horizontal = (np.mean(np.abs(field) ** 2) / 2 for field in (left + right, left - right))
    assert 10 * np.log10(vertical / horizontal) == pytest.approx(ratio_db, abs=0.3)
    assert vertical + horizontal == pytest.approx(2, rel=0.05)


def test_more_antennas_extend_the_panel_and_leave_the_first_ones_alone():
    narrow, wide = (
        CdlLink(load_profile("D"), Panel(antennas, 2, True), 1e-7).draw(
            np.random.default_rng(1), 0.2, CARRIER
        )
        for antennas in (4, 12)
    )
    np.testing.assert_allclose(wide.generate(9)[..., :4], narrow.generate(9), atol=1e-12)


def test_a_wide_band_takes_little_more_memory_than_the_result(rng):
    link = CdlLink(load_profile("C"), Panel(64, 4, True), 1e-7)
    tracemalloc.start()
    channel = link.draw(rng, 0.2, 30e3 * np.arange(256)).generate(20)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * channel.nbytes
