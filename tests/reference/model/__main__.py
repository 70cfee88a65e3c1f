"""Regenerate the tables of tests/reference, and compare them with the ones that are there.

The exit status is 1 if any table differs.
"""

import argparse
import difflib
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from tests.reference.model.tables import TABLES

_COMMITTED = Path(__file__).parents[1]


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.reference.model", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; by default all")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--out", type=Path, metavar="FOLDER", help="write the tables to this folder")
    where.add_argument("--in-place", action="store_true", help="overwrite the tables of tests/reference")
    options = parser.parse_args(arguments)
    names = [name.removesuffix(".csv") for name in options.tables] or list(TABLES)
    if unknown := [name for name in names if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}; choose from {', '.join(TABLES)}")
    folder = options.out or _COMMITTED
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder} ({error.strerror})")
    # The matrices are small, so more threads only slow the model down.
    with threadpool_limits(1):
        are_same = [_regenerate(name, folder) for name in names]
    return 0 if all(are_same) else 1


def _regenerate(name, folder):
    """Write one table, print the rows that differ from the committed ones, and tell whether none does."""
    committed, started_s = _COMMITTED / f"{name}.csv", time.process_time()
    before = committed.read_text().splitlines() if committed.exists() else []
    lines = [",".join(row) for row in TABLES[name]()]
    (folder / committed.name).write_text("\n".join(lines) + "\n")
    verdict = "identical to" if lines == before else "differs from"
    took_s = time.process_time() - started_s
    print(f"{committed.name}: {verdict} the committed table ({took_s:.0f} s of CPU time)")
    for line in difflib.unified_diff(before, lines, "committed", "regenerated", n=0, lineterm=""):
        print(line)
    sys.stdout.flush()
    return lines == before


if __name__ == "__main__":
    sys.exit(main())
