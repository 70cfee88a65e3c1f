"""Print every ratio, or those of the benchmarks named as arguments. Exit with 1 if one misses its target."""

import math
import sys

from threadpoolctl import threadpool_limits

from benchmarks import closed_loop, decision

BENCHMARKS = {"decision": decision.measure, "closed-loop": closed_loop.measure}


def main() -> None:
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    all_met = True
    with threadpool_limits(1):
        for ratio in (ratio for name in names for ratio in BENCHMARKS[name]()):
            target = f">= {ratio.least:g}" if ratio.least else f"<= {ratio.most:g}" if ratio.most < math.inf else ""
            verdict = f"  target {target}: {'met' if ratio.met else 'MISSED'}" if target else ""
            print(f"{ratio.work}\n  {ratio.value:,.2f}  ({ratio.detail}){verdict}", flush=True)
            all_met &= ratio.met
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
