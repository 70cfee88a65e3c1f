"""Ctrl-C at chosen instants of the command line's start, by a hook that sends it during an import."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HOOK = """
import signal, sys

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def interrupt(event, arguments, pending=[True]):
    if event == "import" and arguments[0] == {module!r} and pending and pending.pop():
        {how}

sys.addaudithook(interrupt)
"""
PLAINLY, WHERE_IT_IS_IGNORED = "signal.raise_signal(signal.SIGINT)", "Doomed()"
MODULE, SCRIPT = ["-m", "mimoloop"], [str(Path(sys.executable).with_name("mimoloop"))]


def interrupted(tmp_path, arguments, module, how=PLAINLY):
    (tmp_path / "sitecustomize.py").write_text(HOOK.format(module=module, how=how))
    path = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
    command = [sys.executable, *arguments, "run", "paper-rayleigh", "--set", "slots=1000000000"]
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("entry", [MODULE, SCRIPT], ids=["module", "script"])
@pytest.mark.parametrize("module", ["mimoloop.ctrl_c", "pydantic", "typer", "numpy"])
def test_ctrl_c_during_the_imports_prints_no_traceback(tmp_path, entry, module):
    result = interrupted(tmp_path, entry, module)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


@pytest.mark.parametrize("module", ["pydantic", "numpy"])
def test_ctrl_c_is_not_lost_where_python_ignores_exceptions(tmp_path, module):
    result = interrupted(tmp_path, MODULE, module, WHERE_IT_IS_IGNORED)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


def test_a_program_that_imports_the_package_keeps_its_own_ctrl_c(tmp_path):
    program = "try:\n import mimoloop\nexcept KeyboardInterrupt:\n print('mine')"
    assert interrupted(tmp_path, ["-c", program], "pydantic").stdout == "mine\n"
