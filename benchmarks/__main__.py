"""Print the ratios of the benchmarks named as arguments, or of the speed ones. Exit with 1 on a miss."""

import sys
import warnings

from threadpoolctl import threadpool_limits

import mimoloop
from benchmarks import (
    against_hold,
    agreement,
    cdl,
    closed_loop,
    decision,
    decoder,
    kills,
    levels,
    long_runs,
    methods,
    modem,
    pilot_period,
    policies,
    prediction,
    scaling,
    soak,
    streaming,
    traces,
    transport,
    ue_memory,
    ue_slot,
    walking,
    wideband,
    wiener,
)

SPEED = {
    "decision": decision.measure,
    "policies": policies.measure,
    "rayleigh": closed_loop.measure_rayleigh,
    "fig5": closed_loop.measure_fig5,
    "beside-release": wideband.measure_speed,
    "lockstep": transport.measure_lockstep,
    "real-time": transport.measure_real_time,
    "shortest-slot": transport.measure_shortest_slot,
    "decoder": decoder.measure,
    "modem": modem.measure,
    "ue-slot": ue_slot.measure,
    "workers": scaling.measure_workers,
    "sizes": scaling.measure_sizes,
    "subbands": wideband.measure_subbands,
    "long-runs": long_runs.measure,
    "ue-memory": ue_memory.measure,
}
BENCHMARKS = SPEED | {
    "traces": traces.measure,
    "against-hold": against_hold.measure,
    "wiener": wiener.measure,
    "methods": methods.measure,
    "block-errors": decoder.measure_block_errors,
    "levels": levels.measure,
    "scm-prediction": prediction.measure_scm,
    "separated-prediction": prediction.measure_separated,
    "fig5-waveform": prediction.measure_fig5,
    "wideband-rates": wideband.measure_rates,
    "wideband-errors": wideband.measure_errors,
    "cdl": cdl.measure,
    "pilot-period": pilot_period.measure_channel_level,
    "pilot-period-waveform": pilot_period.measure_waveform,
    "streaming": streaming.measure,
    "walking": walking.measure,
    "top-speed": walking.measure_top_speed,
    "soak": soak.measure,
    "streaming-soak": soak.measure_stream,
    "losses": soak.measure_losses,
    "kills": kills.measure,
    "agreement": agreement.measure,
}


def main() -> None:
    names = sys.argv[1:] or list(SPEED)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    warnings.simplefilter("ignore", mimoloop.RunWarning)
    all_met = True
    with threadpool_limits(1):
        for name in names:
            for ratio in BENCHMARKS[name]():
                print(ratio, flush=True)
                all_met &= ratio.met
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
