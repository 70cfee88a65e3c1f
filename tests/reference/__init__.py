import csv
from pathlib import Path

import pytest


def rows(name, *labels):
    """The rows of a reference table as test parameters, named by their `labels` columns."""
    with Path(__file__).with_name(name).open() as file:
        return [
            pytest.param(
                {key: _value(text) for key, text in row.items()}, id="-".join(row[key] for key in labels)
            )
            for row in csv.DictReader(file)
        ]


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text
