"""A run in memory, and its views for xarray and pandas."""

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from airlink.extras import install_hint
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary

if TYPE_CHECKING:
    import pandas
    import xarray

    from mimoloop.data.results.records import Arrays

_COORDINATES = ("drop", "slot", "scored")


@dataclass(frozen=True, eq=False)
class Run:
    """A run with its record of every slot, as `load_run` and `run(..., records=True)` return it.

    Attributes:
        config: The scenario that was run.
        summary: The means over the scored slots, which are those after the warm-up.
        records: The datasets of records.h5 by name, as NumPy arrays. The first axis holds the slots of all
            drops end to end, warm-up included. For the datasets, see docs/results.md.

    The users' mean rates over the scored slots add up to the summary's sum rate:

    >>> import mimoloop
    >>> config = mimoloop.load_config("paper-rayleigh", {"warmup_slots": 1000, "slots": 1000})
    >>> run = mimoloop.run(config, records=True)
    >>> run.to_xarray().power.dims
    ('slot', 'subband', 'user')
    >>> rates = run.to_pandas().query("scored").groupby("user").served.mean()
    >>> bool(abs(rates.sum() - run.summary.sum_rate) < 1e-9)
    True
    """

    config: Config
    summary: Summary
    records: "Arrays"

    def __repr__(self) -> str:
        slots, users = len(self.records.get("slot", ())), len(self.summary.users)
        return f"<Run {self.summary.name!r}: {slots} slots, {users} users>"

    def to_xarray(self) -> "xarray.Dataset":
        """Return the records as an xarray dataset with the axes `slot`, `subband` and `user`.

        Each variable has the attribute `units`. The coordinate `slot` starts again in each drop, and `drop`
        and `scored` are further coordinates along that axis. Needs `pip install '.[analysis]'`.
        """
        from mimoloop.data.results.records import describe_dataset

        variables = {}
        for name, values in self.records.items():
            description = describe_dataset(name, at_waveform_level=self.config.air == "waveform")
            variables[name] = (description.axes, values, {"units": description.units})
        coordinates = {name: variables.pop(name) for name in _COORDINATES if name in variables}
        axes = {"subband": range(self.config.subbands), "user": range(len(self.summary.users))}
        attributes = {"name": self.summary.name, "seed": self.summary.seed, "slot_s": self.config.slot_s}
        dataset: xarray.Dataset = _import_extra("xarray").Dataset(variables, coordinates | axes, attributes)
        return dataset

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the records as a pandas table with a row for each slot and user.

        Each dataset is a column, except `constellation`, which is left out. A dataset with a value for each
        subband gives its mean over the subbands. Needs `pip install '.[analysis]'`.
        """
        import numpy as np

        from mimoloop.data.results.records import DATASETS

        users, slots = len(self.summary.users), len(self.records.get("slot", ()))
        columns = {"drop": np.zeros(0, int), "slot": np.zeros(0, int), "user": np.tile(range(users), slots)}
        for name, values in self.records.items():
            match DATASETS[name].axes:
                case ("slot",):
                    columns[name] = values.repeat(users)
                case ("slot", "user"):
                    columns[name] = values.ravel()
                case ("slot", "subband", "user"):
                    columns[name] = values.mean(axis=1).ravel()
        table: pandas.DataFrame = _import_extra("pandas").DataFrame(columns)
        return table


def _import_extra(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"to_{name}() needs {name}; {install_hint('analysis')}", name=name
        ) from error
