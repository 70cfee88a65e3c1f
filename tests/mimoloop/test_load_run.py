import json
import sys

import h5py
import numpy as np
import pytest

import mimoloop
from tests.scenarios import stored_records

KEYS = {"antennas": 2, "subbands": 2, "users": 3, "drops": 2, "warmup_slots": 150, "slots": 200}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    mimoloop.run(mimoloop.load_config(KEYS, {"record.estimates": True}), out=folder)
    return folder


def test_records_in_memory_equal_those_of_a_folder(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = mimoloop.load_run(str(folder))
    fresh = mimoloop.run(stored.config, records=True)
    assert fresh.to_xarray().identical(stored.to_xarray())
    assert fresh.to_pandas().equals(stored.to_pandas())
    assert fresh.summary.sum_rate == stored.summary.sum_rate
    assert not list(tmp_path.iterdir())


def test_xarray_names_the_axes_and_units_and_gives_the_summary(folder):
    run = mimoloop.load_run(folder)
    records = run.to_xarray()
    assert dict(records.sizes) == {"slot": 700, "subband": 2, "user": 3}
    assert (records.delivered.units, records.csi_age.units) == ("bit per channel use", "slots")
    scored = records.isel(slot=records.scored)
    nmse_db = 10 * np.log10(scored.squared_error.sum("slot") / scored.channel_power.sum("slot"))
    assert nmse_db.values == pytest.approx([user.nmse_db for user in run.summary.users])
    assert scored.served.groupby("drop").mean().sum("user").mean() == pytest.approx(run.summary.sum_rate)


def test_pandas_has_a_row_for_each_slot_and_user(folder):
    table, stored = mimoloop.load_run(folder).to_pandas(), stored_records(folder)
    assert table.shape == (700 * 3, len(stored) + 1)
    row = table.set_index(["drop", "slot", "user"]).loc[1, 160, 2]
    assert row.scored
    assert row.squared_error == stored["squared_error"][350 + 160, 2]
    assert row.power == stored["power"][350 + 160, :, 2].mean()


def test_the_files_label_their_own_axes_and_units(folder):
    records = mimoloop.load_run(folder).to_xarray()
    with h5py.File(folder / "records.h5") as file:
        for name, dataset in file.items():
            assert tuple(axis.label for axis in dataset.dims) == records[name].dims
            assert dataset.attrs["units"] == records[name].units
    with h5py.File(folder / "estimates.h5") as file:
        assert [axis.label for axis in file["ue2"].dims] == ["slot", "subband", "antenna"]


def test_rates_at_waveform_level_have_the_unit_of_the_report(tmp_path):
    config = mimoloop.load_config("waveform-2x2", {"drops": 1, "warmup_slots": 0, "slots": 20})
    with pytest.warns(mimoloop.RunWarning):
        records = mimoloop.run(config, out=tmp_path / "run", records=True).to_xarray()
    assert (records.served.units, records.bits.units) == ("bit per data symbol", "bit")
    with h5py.File(tmp_path / "run/records.h5") as file:
        assert file["served"].attrs["units"] == "bit per data symbol"


def test_a_run_that_was_killed_before_its_first_slot_has_no_rows(folder, tmp_path):
    (tmp_path / "config.yaml").write_bytes((folder / "config.yaml").read_bytes())
    summary = json.loads((folder / "summary.json").read_text()) | {"slots": 0, "complete": False}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    run = mimoloop.load_run(tmp_path)
    assert run.to_pandas().empty
    assert not run.to_xarray().data_vars


def test_what_is_no_run_is_named(folder, tmp_path):
    with pytest.raises(mimoloop.ConfigError, match="nowhere: does not exist"):
        mimoloop.load_run(tmp_path / "nowhere")
    with pytest.raises(mimoloop.ConfigError, match=r"has no config\.yaml"):
        mimoloop.load_run(tmp_path)
    for name in ("config.yaml", "summary.json", "records.h5"):
        (tmp_path / name).write_bytes((folder / name).read_bytes()[:20_000])
    with pytest.raises(mimoloop.ConfigError, match=r"records\.h5: cannot be read"):
        mimoloop.load_run(tmp_path)


@pytest.mark.parametrize("library", ["xarray", "pandas"])
def test_without_the_extra_the_arrays_load_and_a_view_gives_the_install_command(library, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    run = mimoloop.load_run(folder)
    assert run.records["power"].shape == (700, 2, 3)
    with pytest.raises(ImportError, match=r"pip install '\.\[analysis\]'"):
        getattr(run, f"to_{library}")()
