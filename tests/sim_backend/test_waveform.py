import numpy as np
import pytest

from airlink.arrays import complex_normal
from airlink.modem.frame import Frame
from sim_backend.channels.wavefronts import Wavefronts
from sim_backend.waveform.impairments import Converter, Impairments, Oscillator
from sim_backend.waveform.multipath import as_multipath
from sim_backend.waveform.propagation import Propagation


def level_db(values, reference=1.0):
    return 10 * np.log10(np.mean(np.abs(values) ** 2) / np.mean(np.abs(reference) ** 2))


@pytest.mark.parametrize(("step", "clock_error"), [(0, 0), (0.4, 0), (0.02, 1e-4), (1.5, -2e-4)])
def test_propagation_agrees_with_the_sum_over_rays_at_each_sampling_instant(step, clock_error, rng):
    frame, rate_hz, slot = Frame(128, 20, 2, 1, 1), 1.92e6, 7
    delays_s, amplitudes = np.repeat([0, 0.7e-6, 3.3e-6], 2), complex_normal(rng, 6, 1, 2)
    channel = Wavefronts(amplitudes, rng.uniform(0, 7, 6), step, delays_s=delays_s)
    bins, tones = np.array([-1080, -300, 1, 777]), complex_normal(rng, 2, 4)
    spectra = np.zeros((2, frame.samples), np.complex64)
    spectra[:, bins] = frame.samples * tones
    heard = Propagation(as_multipath(channel), frame.samples, 1, rate_hz, clock_error).carry(
        spectra, slot, 0.3
    )

    times = slot * frame.samples + 0.3 + np.arange(len(heard)) / (1 + clock_error)
    dopplers = np.exp(-2j * np.pi * step * np.outer(times / frame.samples, np.cos(channel.angles)))
    waves = np.exp(
        2j * np.pi * bins / frame.samples * (times[:, None, None] - 8 - rate_hz * delays_s[:, None])
    )
    expected = np.einsum("tr,ra,ak,trk->t", dopplers, amplitudes[:, 0].conj(), tones, waves)
    assert level_db(heard - expected, expected) < -50


def test_converters_have_their_stated_image_dc_quantisation_and_clipping(rng):
    def converted(samples, **impairments):
        return Converter(rng, Impairments(**impairments), 1, 4.0).convert(samples[None])[0]

    tone = 2 * np.exp(2j * np.pi * 5 * np.arange(64) / 64)
    spectrum = np.fft.fft(converted(tone, iq_image_db=-40, dc_db=-25))
    assert [level_db(spectrum[at], spectrum[5]) for at in (-5, 0)] == pytest.approx([-40, -25])
    noise = 2 * complex_normal(rng, 50_000)
    assert level_db(converted(noise, bits=12) - noise, noise) == pytest.approx(
        18 - 6.02 * 11 - 10 * np.log10(6), abs=0.2
    )
    assert np.abs(converted(noise, bits=12, headroom_db=0).real).max() == pytest.approx(2)


def test_an_oscillator_has_its_stated_offset_jitter_and_linewidth(rng):
    def phases(**impairments):
        oscillator = Oscillator(rng, Impairments(**impairments), 2e9, 2e6)
        return oscillator, np.unwrap(
            np.angle(np.concatenate([oscillator.mix_down(np.ones(1000, complex)) for _ in range(400)]))
        )

    oscillator, turning = phases(frequency_ppm=30)
    assert 0 < abs(oscillator.clock_error) <= 30e-6
    np.testing.assert_allclose(np.diff(turning), -2 * np.pi * 1000 * oscillator.clock_error, atol=1e-9)
    assert np.degrees(phases(phase_noise_deg=2)[1].std()) == pytest.approx(2, rel=0.03)
    assert np.diff(phases(linewidth_hz=10)[1][::100]).var() == pytest.approx(
        2 * np.pi * 10 * 100 / 2e6, rel=0.1
    )
