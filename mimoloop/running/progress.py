"""Progress on standard error: a bar on a terminal, and a few plain lines in a log or a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

# Takes what is going on, and how many of the steps are done.
ShowProgress = Callable[[str, int], None]


def print_warning(text: str) -> None:
    """Warn on standard error at once, since a run that hangs gets to no summary."""
    print(f"warning: {text}", file=sys.stderr, flush=True)


def waiting_reporter(check: Callable[[], None], enabled: bool) -> Callable[[str], None]:
    """Make a function that says once what is being waited for, and lets `check` end the wait."""
    said = set()

    def report(waiting_for: str) -> None:
        if enabled and waiting_for not in said:
            said.add(waiting_for)
            print(waiting_for, file=sys.stderr, flush=True)
        check()

    return report


@contextmanager
def show_progress(total: int, enabled: bool) -> Iterator[ShowProgress]:
    """Yield a function that shows how many of the `total` steps are done, if progress is `enabled`."""
    console = Console(stderr=True, force_jupyter=False, markup=False, highlight=False, soft_wrap=True)
    if not enabled:
        yield lambda stage, done: None
    elif console.is_interactive and console.file.isatty():
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
        )
        with Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
            task = bar.add_task("", total=total)
            yield lambda stage, done: bar.update(task, description=stage, completed=done)
    else:
        shown = set()

        def log(stage: str, done: int) -> None:
            step = (stage, 5 * done // total)
            if step not in shown:
                shown.add(step)
                console.print(f"{stage}: {done:,} of {total:,} ({done / total:.0%})" if done else stage)

        yield log
