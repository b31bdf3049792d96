"""The tables that a release recorded, and the corrections that have been made since."""

import gzip
import json
from pathlib import Path

from numpy.testing import assert_allclose

RELEASES = Path(__file__).parent / "releases"


def read_json(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def corrected_tables(release):
    """By name, each table as the release should have given it."""
    folder = RELEASES / release
    tables = read_json(folder / "tables.json.gz")
    if (path := folder / "corrected_tables.json.gz").exists():
        for name, entry in read_json(path).items():
            tables[name]["columns"] |= entry["columns"]
    return tables


def tolerance_of(name):
    """These searches stop 1e-6 from their optimum, at a place that rounding moves."""
    is_searched = name.startswith("labels inscribed") or name == "points spheroid 3D"
    return 1e-5 if is_searched else 1e-9


def assert_same_values(table, recorded, tolerance):
    assert [name for name in table if name in recorded] == list(recorded)
    for name, values in recorded.items():
        if table[name].dtype.kind == "f":
            assert_allclose(table[name], values, tolerance, tolerance, err_msg=name)
        else:
            assert table[name].fillna("").tolist() == list(values), name
