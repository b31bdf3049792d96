"""Write each release's `corrected_tables.json.gz`: `python tests/correct_tables.py`.

A recorded table never changes. Where a wrong result has been corrected since, add a line to
CORRECTIONS and run this. An entry holds just the columns that differ and that a correction
accounts for, with its reason. Any other difference is left for the tests to find.
"""

import gzip
import json
import re
from typing import NamedTuple

from recorded_fits import CALLS
from recorded_tables import RELEASES, assert_same_values, read_json, tolerance_of

from napari_conicfit.jit.policy import POLICY


class Correction(NamedTuple):
    releases: tuple[str, ...]  # that gave the wrong result
    tables: str  # patterns of the names
    columns: str
    reason: str


SHAPE = (
    r"(center|radius|axis|extent)_[\d_]+|area|volume|perimeter|surface_area|eccentricity|orientation"
    r"|azimuth|elevation|roll|elongation|flatness|roundness|sphericity|rms|dice"
)
CORRECTIONS = [
    Correction(
        ("release_2",),
        r"(labels|pieces|clumps) .*",
        r".*_std|coverage",
        "A label's errors follow its roughness and how much of it is cut off. They were too "
        "narrow on real objects.",
    ),
    Correction(
        ("release_2",),
        r"(labels|pieces) .*",
        SHAPE,
        "A whole label has the size of its voxels, and a cut one is restored to match. Sizes "
        "were up to 8% off.",
    ),
    Correction(
        ("release_2",),
        r"(labels|pieces) .*3D",
        r"status|reason",
        "A cut object whose error is now too wide, or whose fit is flattened, is flagged.",
    ),
    Correction(
        ("release_2",),
        r"clumps .*3D",
        rf"{SHAPE}|centroid_\d|label_size|n_points|intensity_mean",
        "A voxel that is equally near two objects of a clump goes to the same one, however the "
        "image is stored.",
    ),
]


def corrections_of(release):
    """By table: the `columns` that are right now, and the `reasons` why they differ."""
    entries = {}
    for name, recorded in read_json(RELEASES / release / "tables.json.gz").items():
        corrections = [
            x
            for x in CORRECTIONS
            if release in x.releases and re.fullmatch(x.tables, name)
        ]
        table = CALLS[name]() if corrections else None
        for correction in corrections:
            for column, values in recorded["columns"].items():
                is_covered = re.fullmatch(correction.columns, column)
                if is_covered and differs(table, column, values, tolerance_of(name)):
                    entry = entries.setdefault(name, {"columns": {}, "reasons": []})
                    entry["columns"][column] = table[column].tolist()
                    if correction.reason not in entry["reasons"]:
                        entry["reasons"].append(correction.reason)
    return entries


def differs(table, column, values, tolerance):
    try:
        assert_same_values(table, {column: values}, tolerance)
    except AssertionError:
        return True
    return False


if __name__ == "__main__":
    POLICY.enabled = False  # compiled from the first call, as in the tests
    for release in sorted(
        {x for correction in CORRECTIONS for x in correction.releases}
    ):
        entries = corrections_of(release)
        content = gzip.compress(json.dumps(entries).encode(), mtime=0)
        (RELEASES / release / "corrected_tables.json.gz").write_bytes(content)
        print(f"{release}: {len(entries)} tables")
