"""`predict` on a sounding says what the trial of the same config then does."""

import numpy as np
import pytest

import mimoloop
from mimoloop.jobs.lab.sounder import sound

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("radio_libraries")]

# No samples are dropped, since that would cost these short soundings their only burst.
KEYS = {"warmup_slots": 450, "slots": 150, "compare": [], "impairments.drop_share": 0}


@pytest.mark.parametrize(
    ("speed_kmh", "beamforms", "has_limit"),
    [(0.005, True, False), (4, True, True), (20, False, True)],
    ids=["still", "walking", "too-fast"],
)
def test_the_verdict_on_a_sounding_agrees_with_the_trial(speed_kmh, beamforms, has_limit, tmp_path):
    config = mimoloop.load_config("pluto-2x2", KEYS | {"users.0.channel.speed_kmh": speed_kmh})
    sound(config, tmp_path / "sounding", 700, 1, transmit=False, emulate=True)
    trial = mimoloop.run(config, emulate=True)
    assert trial.emulator_clock == "waiting"
    assert (trial.streams_per_subband > 1.5, trial.zfbf_share > 0.5) == (beamforms, beamforms)

    for user in trial.users:
        validation = mimoloop.predict(tmp_path / "sounding", variable=f"ue{user.id}", predictors="hold")
        verdict = validation.verdict
        assert verdict.predictable == (user.predictable_share > 0.5) == beamforms
        assert (verdict.method, verdict.antennas, verdict.feedback_delay) == ("replay", 2, 8)
        assert (verdict.max_delay is not None) == has_limit
        assert "NOT" not in validation.coherence
        if has_limit:
            assert verdict.nmse_db == pytest.approx(user.reported_nmse_db, abs=3)


def test_the_snr_is_measured_and_not_taken_from_the_config(tmp_path):
    keys = {"users.0.channel.speed_kmh": 4, "snr_db": 15}
    sound(mimoloop.load_config("pluto-2x2", KEYS | keys), tmp_path, 200, 1, transmit=False, emulate=True)
    # Real radios ignore snr_db, so what the config says of it must not matter.
    config = tmp_path / "config.yaml"
    config.write_text(config.read_text().replace("\nsnr_db: 15.0", "\nsnr_db: 40.0"))
    assert mimoloop.load_config(config).snr_db == 40
    verdicts = [
        mimoloop.predict(tmp_path, variable=f"ue{user}", predictors="hold").verdict for user in (0, 1)
    ]
    assert np.mean([verdict.snr_db for verdict in verdicts]) == pytest.approx(15, abs=2)
