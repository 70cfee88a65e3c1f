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
