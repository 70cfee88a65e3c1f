import os
import subprocess
import sys

import pytest

SCRIPT = """
import subprocess, sys
from installed import double
print(double(2), len(double.stats.cache_hits), flush=True)
if len(sys.argv) == 1:
    subprocess.run([sys.executable, __file__, "child"], check=True)
"""


@pytest.mark.parametrize("has_a_home", [True, False])
def test_a_read_only_install_compiles_a_kernel_once_for_a_process_and_its_children(has_a_home, tmp_path):
    (tmp_path / "installed.py").write_text(
        "from airlink.kernel import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "temporary").mkdir()
    # A file in a folder's place stops root too.
    (tmp_path / "__pycache__").touch()
    home = str(tmp_path / ("home" if has_a_home else "__pycache__"))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home, "TMPDIR": str(tmp_path / "temporary")}
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment, text=True)
    assert output == "4 0\n4 1\n"
    assert not list((tmp_path / "temporary").iterdir())


def test_a_kernel_is_compiled_again_when_anything_that_it_imports_changes(tmp_path):
    (package := tmp_path / "own").mkdir()
    decorator = "from airlink.kernel import kernel\n"
    (package / "__init__.py").touch()
    (package / "unrelated.py").write_text("A = 1\n")
    (package / "constants.py").write_text("FACTOR = 2\n")
    inner = f"{decorator}from own.constants import (\n    FACTOR,\n)\n"
    inner += "@kernel\ndef scale(x):\n    return FACTOR * x"
    (package / "inner.py").write_text(inner)
    (package / "outer.py").write_text(
        f"{decorator}from own import inner\n@kernel\ndef run(x):\n    return inner.scale(x)\n"
    )

    def result_and_cache_hits():
        script = "import own.unrelated; from own.outer import run; print(run(5), len(run.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert result_and_cache_hits() == ["10", "0"]
    (package / "unrelated.py").write_text("A = 2\n")
    assert result_and_cache_hits() == ["10", "1"]
    (package / "inner.py").write_text(f"{inner} + 1")
    assert result_and_cache_hits() == ["11", "0"]
    (package / "constants.py").write_text("FACTOR = 3\n")
    assert result_and_cache_hits() == ["16", "0"]
