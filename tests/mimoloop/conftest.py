import subprocess
import sys

import pytest


@pytest.fixture
def launch(tmp_path):
    """Starts the command line in an empty folder, in a process group of its own as a shell would."""
    started = []

    def launch(*arguments):
        command = [sys.executable, "-m", "mimoloop", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, start_new_session=True, **pipes))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def command(launch):
    """Runs the command line to its end, and returns its exit status, output and errors."""

    def command(*arguments):
        process = launch(*arguments)
        output, errors = process.communicate(timeout=180)
        return process.returncode, output, errors

    return command
