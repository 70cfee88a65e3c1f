"""The reference model stands apart from mimoloop, and makes the tables beside it."""

import ast
import shutil
import sys
from itertools import islice
from pathlib import Path

import pytest

from tests.reference.model import __main__ as command
from tests.reference.model.scheduler import Scheme
from tests.reference.model.tables import TABLES, fig5_table, prediction_row, rayleigh_row

FOLDER = Path(__file__).parent
LIBRARIES = {"numba", "numpy", "pytest", "scipy", "threadpoolctl", *sys.stdlib_module_names}


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def committed(name):
    return [line.split(",") for line in (FOLDER / f"{name}.csv").read_text().splitlines()]


def test_the_model_imports_nothing_of_mimoloop():
    # Python runs the two enclosing packages as well.
    files = [*FOLDER.glob("model/**/*.py"), FOLDER / "__init__.py", FOLDER.parent / "__init__.py"]
    modules = {module for path in files for module in imported_modules(path)}
    assert "numba" in modules
    foreign = {module for module in modules if not module.startswith("tests.reference.model.")}
    assert {module for module in foreign if module.partition(".")[0] not in LIBRARIES} == set()


def test_the_model_has_every_table_with_its_header():
    headers = {path.stem: committed(path.stem)[0] for path in FOLDER.glob("*.csv")}
    assert {name: next(table()) for name, table in TABLES.items()} == headers


def test_the_command_regenerates_the_tables_that_need_no_simulation(tmp_path):
    assert command.main(["stc", "prediction_delay.csv", "--out", str(tmp_path / "new")]) == 0
    written = {path.name: path.read_text() for path in (tmp_path / "new").iterdir()}
    assert written == {name: (FOLDER / name).read_text() for name in ("stc.csv", "prediction_delay.csv")}


def test_the_command_shows_a_row_that_differs_and_can_overwrite_it(tmp_path, monkeypatch, capsys):
    table = Path(shutil.copy(FOLDER / "prediction_delay.csv", tmp_path))
    right = table.read_text()
    table.write_text(right.replace("-29.4", "-29.0"))
    monkeypatch.setattr(command, "_COMMITTED", tmp_path)
    assert command.main(["prediction_delay", "--in-place"]) == 1
    assert "\n+separated,75,20,4,-3.5,-29.4\n" in capsys.readouterr().out
    assert table.read_text() == right


@pytest.mark.slow
def test_a_row_of_the_prediction_table():
    assert prediction_row("separated", 75, 20) in committed("prediction")


@pytest.mark.slow
def test_a_row_of_each_scheduling_scenario():
    # In one test, so that the scheduler is compiled once.
    assert rayleigh_row(20, Scheme.MAX_MIN, outage=True) in committed("rayleigh")
    assert list(islice(fig5_table(), 2)) == committed("fig5")[:2]
