"""What prediction gains on the emulated radios, with the waiting clock, beside `hold` and the simulation."""

import math
import statistics
from collections.abc import Iterator

import mimoloop
from benchmarks.measure import Ratio

# Each preset, its users' speed in km/h, and the streams that it must share a subband between.
_CASES = (("pluto-2x2", 5, 1), ("usrp-b210-2x2", 10, 1), ("fmcomms5-4x4", 3, 3), ("usrp-2xb210-4x4", 5, 3))
_SEEDS = (1, 2, 3)
_KEYS = {"scheduler": {"policy": "mismatched"}, "compare": [], "slots": 900}
_SIMULATED = {"radio": None, "air": "waveform", "transport": "in-process"}


def measure() -> Iterator[Ratio]:
    for preset, speed_kmh, streams in _CASES:
        runs = [
            (
                _run(preset, speed_kmh, "auto", seed),
                _run(preset, speed_kmh, "hold", seed),
                _run(preset, speed_kmh, "auto", seed, True),
            )
            for seed in _SEEDS
        ]
        figures = {
            "nulls with auto, in dB": ([auto.null_depth_db for auto, _, _ in runs], 17),
            "deeper than with hold, in dB": (
                [auto.null_depth_db - hold.null_depth_db for auto, hold, _ in runs],
                4,
            ),
            "goodput in Mbit/s": ([auto.goodput_mbps for auto, _, _ in runs], -math.inf),
            "goodput over hold's": ([auto.goodput_mbps / hold.goodput_mbps for auto, hold, _ in runs], 1.4),
            "goodput over the simulation's": (
                [auto.goodput_mbps / ideal.goodput_mbps for auto, _, ideal in runs],
                0.8,
            ),
            "streams a subband": ([auto.streams_per_subband for auto, _, _ in runs], streams),
        }
        for name, (values, least) in figures.items():
            detail = f"the least of {', '.join(f'{value:.3g}' for value in values)}"
            yield Ratio(f"{preset} at {speed_kmh} km/h: {name}", detail, min(values), least=least)


def measure_top_speed() -> Iterator[Ratio]:
    """Simulated, since the emulators add nothing to it but time."""
    config = mimoloop.load_config("pluto-2x2")
    wavelengths_a_kmh = config.delay_slots * config.slot_s / 3.6 * config.carrier_hz / 299_792_458
    for predictor, speeds_kmh in (("hold", (0.75, 1.5, 3)), ("auto", (3, 5, 7.5, 10, 15))):
        for speed_kmh in speeds_kmh:
            nulls_db = [_run("pluto-2x2", speed_kmh, predictor, seed, True).null_depth_db for seed in _SEEDS]
            moved = speed_kmh * wavelengths_a_kmh
            work = f"Nulls in dB with {predictor} at {speed_kmh} km/h, or {moved:.2f} wavelengths a loop"
            yield Ratio(
                work, f"the mean of {', '.join(f'{one:.1f}' for one in nulls_db)}", statistics.mean(nulls_db)
            )


def _run(
    preset: str, speed_kmh: float, predictor: str, seed: int, is_simulated: bool = False
) -> mimoloop.Summary:
    keys = _KEYS | {"users.0.channel.speed_kmh": speed_kmh, "users.0.predictor": predictor, "seed": seed}
    config = mimoloop.load_config(preset, keys | (_SIMULATED if is_simulated else {}))
    return mimoloop.run(config, emulate=not is_simulated)
