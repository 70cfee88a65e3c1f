"""Print the ratios of the benchmarks named as arguments, or of the speed ones. Exit with 1 on a miss."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import (
    agreement,
    closed_loop,
    decision,
    decoder,
    kills,
    levels,
    long_runs,
    modem,
    policies,
    soak,
    traces,
)

SPEED = {
    "decision": decision.measure,
    "policies": policies.measure,
    "closed-loop": closed_loop.measure,
    "modem": modem.measure,
    "decoder": decoder.measure,
}
BENCHMARKS = SPEED | {
    "long-runs": long_runs.measure,
    "traces": traces.measure,
    "levels": levels.measure,
    "soak": soak.measure,
    "losses": soak.measure_losses,
    "kills": kills.measure,
    "agreement": agreement.measure,
}


def main() -> None:
    names = sys.argv[1:] or list(SPEED)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    all_met = True
    with threadpool_limits(1):
        for name in names:
            for ratio in BENCHMARKS[name]():
                print(ratio, flush=True)
                all_met &= ratio.met
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
