"""How much more memory this process, and all that it starts, can get."""

import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Limit(NamedTuple):
    """The bytes that are left under one limit.

    Attributes:
        source: Ends the sentence "so much is left ...".
        is_per_process: It counts each process apart, and counts address space even if that is never touched.
    """

    left: float
    source: str
    is_per_process: bool = False


def memory_limits(root: Path = Path("/")) -> list[Limit]:
    """Find the limits that the system tells of. `root` holds its proc and sys folders."""
    system = _figures(root / "proc/meminfo")
    swap = 1024 * system.get("SwapFree", 0)
    limits = [*_process_limits(root), *_cgroup_limits(root, swap)]
    if "MemAvailable" in system:
        limits.append(Limit(1024 * system["MemAvailable"] + swap, "on this machine"))
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", {}):
        limits.append(Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "on this machine"))
    return limits


def _process_limits(root: Path) -> Iterator[Limit]:
    # Other systems do not enforce them.
    if sys.platform == "linux":
        import resource

        used = _figures(root / "proc/self/status")
        for kind, field, flag in ((resource.RLIMIT_AS, "VmSize", "v"), (resource.RLIMIT_DATA, "VmData", "d")):
            if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Limit(most - 1024 * used.get(field, 0), f"under ulimit -{flag}", is_per_process=True)


def _cgroup_limits(root: Path, swap: float) -> Iterator[Limit]:
    """Those of this process's control group and of all above it. Cached files do not count as used."""
    for controllers, group in re.findall(r"^\d+:(memory|):/(.*)$", _text(root / "proc/self/cgroup"), re.M):
        for path in (Path(group), *Path(group).parents):
            folder = root / "sys/fs/cgroup" / controllers / path
            statistics = _figures(folder / "memory.stat")
            if controllers:
                most = min(
                    _number(folder / "memory.limit_in_bytes") + swap,
                    _number(folder / "memory.memsw.limit_in_bytes"),
                )
            else:
                most = _number(folder / "memory.max") + min(swap, _number(folder / "memory.swap.max"))
            if most < math.inf:
                used = statistics.get("total_rss" if controllers else "anon", 0)
                yield Limit(most - used, "in this container or cgroup")


def _figures(file: Path) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"^(\w+):?\s+(\d+)", _text(file), re.M)}


def _number(file: Path) -> float:
    return int(text) if (text := _text(file).strip()).isdecimal() else math.inf


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
