"""The notebooks in examples/ run, and their results are what their prose says."""

from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parents[1] / "examples"

# For each notebook, words of its prose, and a condition on its variables that makes them true.
CLAIMS = {
    "building_blocks.ipynb": {
        "no user hears another's stream": (
            "np.allclose(a := transmit(driving[0], driving[0]), np.diag(a.diagonal())) and len(a) > 1"
        ),
        "has lost more than half of the sum rate": "rate_by_age[30][DELAY] < rate_by_age[30][0] / 2",
        "about as large as the channel itself": "abs(nmse_db['Hold']) < 3",
        "more than 10 dB lower": "nmse_db['Auto'] < nmse_db['Hold'] - 10",
        "Almost no codeword arrives at 5 dB": "decoded_share[5] < 0.05",
        "almost every one does at 8 dB": "decoded_share[8] > 0.95",
        "prediction makes little difference": "0.85 < goodput['Hold'][1] / goodput['Auto'][1] < 1.15",
        "delivers less than a third": (
            "all(goodput['Hold'][speed] < goodput['Exact CSI'][speed] / 3 for speed in (30, 60))"
        ),
        "keeps more than three quarters": (
            "all(goodput['Auto'][speed] > 0.75 * goodput['Exact CSI'][speed] for speed in (30, 60))"
        ),
    },
    "run_analysis.ipynb": {
        "about twice the rate": "1.8 < users.rate[3:].mean() / users.rate[:3].mean() < 2.3",
        "stays near 0 dB": "abs(learning.sel(predictor='hold')).max() < 3",
        "settles near -15 dB": "abs(learning.sel(predictor='auto', slot=slice(1000, None)).mean() + 15) < 1",
        "These are the columns `rate` and `nmse_db`": "np.allclose(recomputed, users[['rate', 'nmse_db']])",
        "usually serves a `hold` user alone": "sharing.hold[1] > 0.75",
        "nearly always share their slots": "sharing.auto[1] < 0.1",
        "further from the mutual information, and it loses more": (
            "(losses.loc['hold'] > losses.loc['auto']).all()"
        ),
        "wins in every drop, by far more than the drops differ": (
            "(by_drop.auto - by_drop.hold).min() > 2 * (by_drop.max() - by_drop.min()).max()"
        ),
    },
}
each_notebook = pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.ipynb")))


def execute(notebook, folder):
    # Without folders to search, the only kernel is this interpreter, whatever else is installed.
    manager = AsyncKernelManager(
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), transport="ipc", ip=str(folder / "kernel")
    )
    client = NotebookClient(notebook, manager, timeout=300, resources={"metadata": {"path": folder}})
    client.execute(cleanup_kc=True)


@each_notebook
def test_a_notebook_is_stored_without_outputs_and_makes_the_claims_that_are_checked(name):
    notebook = nbformat.read(EXAMPLES / name, as_version=4)
    nbformat.validate(notebook)
    assert [cell.id for cell in notebook.cells if cell.get("outputs")] == []
    prose = " ".join(word for cell in notebook.cells for word in cell.source.split())
    assert [words for words in CLAIMS[name] if words not in prose] == []


@each_notebook
@pytest.mark.slow
def test_a_notebook_runs_and_its_claims_hold(name, tmp_path_factory, monkeypatch):
    # The path of a socket must be short, which that of `tmp_path` is not.
    folder = tmp_path_factory.mktemp("nb")
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(EXAMPLES / name, as_version=4)
    notebook.cells += [
        nbformat.v4.new_code_cell(f"assert {condition}, {words!r}")
        for words, condition in CLAIMS[name].items()
    ]
    execute(notebook, folder)

    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in code for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    plots = sum("image/png" in output.get("data", {}) for output in outputs)
    assert plots == sum(cell.source.count("plt.show()") for cell in code)
