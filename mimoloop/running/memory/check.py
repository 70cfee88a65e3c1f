"""Holding what a command's processes need against what is left."""

from collections import Counter
from collections.abc import Sequence

from mimoloop.config.schema import Config
from mimoloop.config.spelling import counted
from mimoloop.errors import ConfigError
from mimoloop.running.memory.limits import Limit, memory_limits
from mimoloop.running.memory.needs import Need, controller_needs, ue_needs

# The needs of each process.
Processes = list[list[Need]]
_SHOWN_SHARE = 0.1


def run_processes(config: Config, starts_ues: bool = True, keeps_records: bool = False) -> Processes:
    """List the processes of a run, the controller's first."""
    controller = list(controller_needs(config, keeps_records))
    groups = [(list(ue_needs(config, group)), user.count) for group, user in enumerate(config.users)]
    if not starts_ues:
        return [controller]
    if config.transport == "in-process":
        return [controller + [need.times(count) for needs, count in groups for need in needs]]
    return [controller, *(needs for needs, count in groups for _ in range(count))]


def ue_process(config: Config, user: int) -> Processes:
    """List the one process of a UE that is started by hand."""
    groups = [group for group, settings in enumerate(config.users) for _ in range(settings.count)]
    return [list(ue_needs(config, groups[user]))]


def require_memory(config: Config, processes: Processes, subject: str = "this run") -> None:
    """Raise `ConfigError`, naming the keys to lower, if these processes cannot fit."""
    for limit in memory_limits():
        needs = _counted_by(limit, processes)
        if (total := _total(limit, needs)) > max(limit.left, 0):
            raise ConfigError(
                f"{subject} needs at least {_amount(total)} of memory, but {_amount(limit.left)} is left "
                f"{limit.source}; {_causes_and_cure(config, limit, needs)}"
            )


def workers_that_fit(configs: Sequence[Config], wanted: int, is_chosen: bool) -> int:
    """Count the runs of a sweep, up to `wanted`, that can be made side by side.

    Args:
        is_chosen: The user gave that number. It is then kept, or refused if even the smallest runs exceed it.

    Raises:
        ConfigError: One run alone does not fit, or the chosen number do not.
    """
    runs = [run_processes(config) for config in configs]
    for config, processes in zip(configs, runs, strict=True):
        require_memory(config, processes, "a run of this sweep")
    workers = wanted
    for limit in memory_limits():
        sizes = [_total(limit, _counted_by(limit, processes)) for processes in runs]
        size = min(sizes) if is_chosen else max(sizes)
        if limit.is_per_process or size * workers <= limit.left:
            continue
        workers = max(int(limit.left // size), 1)
        if is_chosen:
            raise ConfigError(
                f"workers: {wanted} runs at once need at least {_amount(wanted * size)} of memory, but "
                f"{_amount(limit.left)} is left {limit.source}; use at most {counted(workers, 'worker')}"
            )
    return workers


def _causes_and_cure(config: Config, limit: Limit, needs: Sequence[Need]) -> str:
    sizes = Counter[str]()
    for need in needs:
        sizes[need.what] += round(_total(limit, [need]))
    largest = [(what, size) for what, size in sizes.most_common() if size >= _SHOWN_SHARE * sizes.total()]
    keys = dict.fromkeys(
        key for what, _ in largest for need in needs if need.what == what for key in need.keys
    )
    shape = {"users": len(config.each_user), "subbands": config.subbands, "antennas": config.antennas}
    named = [*(f"{key} ({value:,})" for key, value in shape.items() if value > 1), *keys]
    causes = ", ".join(f"{_amount(size)} for {what}" for what, size in largest)
    return f"that is {causes}. The keys that set it are {', '.join(named)}"


def _counted_by(limit: Limit, processes: Processes) -> list[Need]:
    if limit.is_per_process:
        return max(processes, key=lambda needs: _total(limit, needs))
    return [need for needs in processes for need in needs]


def _total(limit: Limit, needs: Sequence[Need]) -> float:
    return sum(need.size + (need.reserved if limit.is_per_process else 0) for need in needs)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size, 0) / 1e6:.0f} MB"
