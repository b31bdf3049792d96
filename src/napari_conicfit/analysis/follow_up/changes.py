"""`follow_up`: a row for each lesion and date."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.anatomical import ras_directions
from ...core.errors import FitError
from ...core.image import Image
from ...core.space import Space
from ...core.units import factor
from ..inputs import image_under
from .lesions import Lesions
from .matching import match
from .registration import registered

NEW, GONE = "new", "gone"
AMBIGUOUS = "its match is ambiguous: give the same lesion the same name in each scan"
IN_DOUBT = "its measures are in doubt"
COLUMNS = (
    *("lesion", "date", "label", "name", "event", "volume", "feret_slice"),
    *("volume_change", "volume_change_std", "diameter_change", "diameter_change_std"),
    *("doubling_days", "days", "sum_of_long_axes", "note"),
)


class Scan(NamedTuple):
    """One date."""

    date: Any  # as it was given
    days: float  # since the first
    lesions: Lesions
    image: Image | None

    @property
    def space(self) -> Space:
        """That of its table."""
        return Space.of(self.lesions.table)


def follow_up(
    tables: Mapping[Any, pd.DataFrame], *, images: Mapping[Any, Any] | None = None
) -> pd.DataFrame:
    """Match the lesions of one patient's scans, and give their change.

    The scans need not lie alike. Lesions are matched by their own pattern or, with `images`,
    after a rigid registration. To mend a match, give a lesion the same `name` in each table. A
    lesion that a scan does not reach counts as gone or new. No response is judged.

    Parameters
    ----------
    tables : mapping
        The ellipsoids of each scan, by its date, such as "2025-01-10". Rows that are excluded,
        or have no size, are left out. A whole label has its own volume.
    images : mapping, optional
        The image of each date. It needs SimpleITK.

    Returns
    -------
    pandas.DataFrame
        A row for each `lesion` and `date`, with its `label` and `name` there, and the `event`
        "", "new" or "gone". `volume` and `feret_slice` are in the first table's unit.
        `volume_change` and `diameter_change` are shares of the lesion's first, each with its
        `_std`. `doubling_days` is since then, and negative for a halving. `days` and
        `sum_of_long_axes` are of the scan. `note` says what is ambiguous or in doubt.

    Raises
    ------
    FitError
        If there are not two dates, or the tables are not of volumes in like units.

    Examples
    --------
    >>> import napari_conicfit as cf
    >>> distance = np.linalg.norm(np.indices((40, 40, 40)) - 19.3, axis=0)
    >>> first, later = cf.fit_labels(distance < 10), cf.fit_labels(distance < 12.6)
    >>> rows = follow_up({"2025-01-01": first, "2025-04-11": later})
    >>> rows[["volume_change", "doubling_days"]].iloc[1].round().tolist()
    [1.0, 101.0]
    """
    return changes(scans_of(tables, images))


def scans_of(
    tables: Mapping[Any, pd.DataFrame], images: Mapping[Any, Any] | None
) -> list[Scan]:
    """The arguments of `follow_up`, checked and in the order of time."""
    if not isinstance(tables, Mapping) or len(tables) < 2:
        raise FitError(
            'Give the tables of two or more dates, as {"2025-01-10": table, ...}.'
        )
    times = {date: _time_of(date) for date in tables}
    if len(set(times.values())) < len(times):
        raise FitError("Two of the scans have the same date.")
    if images is not None and (
        not isinstance(images, Mapping) or set(images) != set(tables)
    ):
        raise FitError(
            "images must be a dict with an image for each of the tables' dates."
        )
    scans = []
    for date in sorted(times, key=times.__getitem__):
        lesions = Lesions.of(tables[date])
        image = (
            None
            if images is None
            else image_under(lesions.table, images[date], *[None] * 3)
        )
        days = (times[date] - min(times.values())) / pd.Timedelta(days=1)
        scans.append(Scan(date, days, lesions, image))
    for scan in scans[1:]:
        units = scans[0].space.unit, scan.space.unit
        if factor(*units) is None:
            names = " and ".join(x or "no unit" for x in units)
            raise FitError(f"The scans are in {names}. Give each its voxel size.")
        if (ras_directions(scan.space) is None) != (
            ras_directions(scans[0].space) is None
        ):
            raise FitError(
                "Only some of the scans say how the patient lies. Read all alike."
            )
    return scans


def _time_of(date: Any) -> pd.Timestamp:
    try:
        if isinstance(date, str):
            return pd.to_datetime(date or "none", format="ISO8601")
        if hasattr(date, "year") or isinstance(date, np.datetime64):
            return pd.Timestamp(date)
    except ValueError:
        pass
    raise FitError(f"{date!r} is no date like 2025-01-10.")


def changes(scans: list[Scan]) -> pd.DataFrame:
    """The table of `follow_up`. Its `attrs` have each row's position in its scan, or -1."""
    firsts: list[tuple[Scan, int]] = []  # of each lesion
    rows, numbers = [], list[int]()
    for earlier, scan in zip([None, *scans], scans, strict=False):
        count = len(scan.lesions.names)
        partners, is_ambiguous = np.full(count, -1), np.zeros(count, bool)
        if earlier is not None:
            partners, is_ambiguous = match(
                earlier.lesions, scan.lesions, _moved(earlier, scan)
            )
        before, numbers = numbers, []
        for row, partner in enumerate(partners):
            numbers.append(before[partner] if partner >= 0 else len(firsts))
            firsts += [(scan, row)] * bool(partner < 0)
            event = NEW if earlier is not None and partner < 0 else ""
            notes = [AMBIGUOUS] * bool(is_ambiguous[row])
            notes += [IN_DOUBT] * bool(scan.lesions.is_in_doubt[row])
            about = {
                "lesion": numbers[-1] + 1,
                "event": event,
                "note": "; ".join(notes),
            }
            rows.append(about | _measures(scan, row, *firsts[numbers[-1]]))
        for number in sorted(set(before) - set(numbers)):
            about = {"lesion": number + 1, "event": GONE, "note": ""}
            rows.append(about | _measures(scan, -1, *firsts[number]))
    table = pd.DataFrame(rows, columns=[*COLUMNS, "row"], dtype=object)
    table = table.sort_values(["lesion", "days"], ignore_index=True)
    table = table.astype(dict.fromkeys(COLUMNS[5:-1], float) | {"lesion": int})
    from_mm = factor("mm", scans[0].space.unit) or 1
    table[["feret_slice", "sum_of_long_axes"]] *= from_mm
    table["volume"] *= from_mm**3
    table.attrs = {"unit": scans[0].space.unit, "rows": table.pop("row").tolist()}
    return table


def _moved(earlier: Scan, later: Scan) -> Any:
    if earlier.image is None or later.image is None or not len(earlier.lesions.names):
        return None
    pairs = (earlier.image, earlier.space), (later.image, later.space)
    return registered(earlier.lesions.centers, *pairs)


def _measures(scan: Scan, row: int, first_scan: Scan, first_row: int) -> dict[str, Any]:
    """Those of a lesion that is in this row or, with -1, gone."""
    now, then = scan.lesions, first_scan.lesions
    cells = {
        "row": row,
        "date": scan.date,
        "days": scan.days,
        "label": None if row < 0 else now.table["label"].iloc[row],
        "name": then.names[first_row] if row < 0 else now.names[row],
        "sum_of_long_axes": now.diameters.sum(),
    }
    for name, column, values in (
        ("volume", "volume", lambda x: (x.volumes, x.volume_errors)),
        ("diameter", "feret_slice", lambda x: (x.diameters, x.diameter_errors)),
    ):
        value, error = (0, 0) if row < 0 else (x[row] for x in values(now))
        start, start_error = (x[first_row] for x in values(then))
        cells[column], cells[f"{name}_change"] = value, value / start - 1
        if scan is not first_scan:
            cells[f"{name}_change_std"] = (
                np.hypot(error, value * start_error / start) / start
            )
    if row >= 0 and abs(cells["volume_change"]) > 1e-6:
        cells["doubling_days"] = (scan.days - first_scan.days) / np.log2(
            1 + cells["volume_change"]
        )
    return cells
