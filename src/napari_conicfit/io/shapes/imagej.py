"""ImageJ's ROIs, alone or as the ROI Manager's zip file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from ...core.files import MOST_TEXT, FileError, check_archive, check_size, require
from ..base.logs import captured
from ..base.sources import PointTable
from .drawn import PROPERTY, Drawn, Membership, as_points, separate_parts
from .imagej_outlines import ASPECT_FIELDS, outlines
from .sections import Ellipse, title

_SECOND_HEADER = slice(60, 64)  # the bytes that hold its offset
_SECOND_HEADER_LENGTH = 52


def _stored(path: Path) -> list[tuple[str, bytes]]:
    """The name and the content of each ROI. Names may repeat."""
    if path.suffix.lower() == ".roi":
        check_size([path.stat().st_size], 1, most=MOST_TEXT, of="bytes")
        return [(path.stem, path.read_bytes())]
    with ZipFile(path) as archive:
        check_archive(archive, MOST_TEXT)
        stored = [
            (name.stem, archive.read(member))
            for member in archive.infolist()
            if (name := Path(member.filename)).suffix.lower() == ".roi"
            and not name.name.startswith("._")
        ]
    if not stored:
        raise FileError("it is a zip archive with no ImageJ ROIs in it; unpack it")
    return stored


def _decode(content: bytes) -> Any:
    """A ROI. roifile passes over a second header, with the plane, that is cut off."""
    roifile = require("roifile", "An ImageJ ROI")
    with captured("roifile") as complaints:
        roi = roifile.ImagejRoi.frombytes(content)
    second_header = int.from_bytes(content[_SECOND_HEADER])
    is_short = second_header + _SECOND_HEADER_LENGTH > len(content)
    if is_short or any("exceed" in text for text in complaints):
        raise FileError(
            "the file is truncated: a ROI ends before its position or its name"
        )
    return roi


def read(path: Path) -> PointTable:
    """Each ROI is an object, and so is each part of a composite and each counter of points."""
    rois = [(stem, _decode(content)) for stem, content in _stored(path)]
    memberships = [_membership(roi) for _, roi in rois]
    stated = {x.axes for x in memberships if x}
    stack_axis = stated.pop() if stated in ({"t"}, {"c"}) else "z"
    shapes: list[Drawn] = []
    notes: list[str] = []
    for (stem, roi), membership in zip(rois, memberships, strict=True):
        if roi.subtype.name in ("TEXT", "IMAGE"):
            notes.append("its texts and pictures are left out")
            continue
        name = roi.name or stem
        place = _place(roi, name, stack_axis)
        kind, rings = outlines(roi)
        for xy in separate_parts(rings, notes):
            number = shapes[-1].number + 1 if shapes else 1
            shape = Drawn(number, name, kind, xy, *place, membership=membership)
            shapes += _by_counter(shape, roi) if kind == "points" else [shape]
        if roi.counters is not None and np.ptp(roi.counter_positions):
            notes.append(
                "its points are placed by the numbers of their planes, which are taken as "
                "slices; on a hyperstack those count channels and times too, so click on a "
                "stack of one channel"
            )
    return as_points(shapes, notes)


def _membership(roi: Any) -> Membership | None:
    match = re.search(rf"^{PROPERTY}: (.*)$", roi.props, re.MULTILINE)
    return match and Membership.parse(match[1])


def _place(roi: Any, name: str, stack_axis: str) -> tuple[int, int, int]:
    """z, t and c, from 0. A ROI of a plain stack has one position, or its name has."""
    place = {"z": roi.z_position, "t": roi.t_position, "c": roi.c_position}
    if not any(place.values()):
        named = re.fullmatch(r"(\d{4,6})-\d{4,6}-\d{4,6}(-\d+)?", name)
        place[stack_axis] = roi.position or (int(named[1]) if named else 0)
    z, t, c = (max(number - 1, 0) for number in place.values())
    return z, t, c


def _by_counter(shape: Drawn, roi: Any) -> Iterator[Drawn]:
    """Each point has its own counter, and its own slice."""
    if roi.counters is None:
        yield shape
        return
    counters = np.unique(roi.counters, return_inverse=True)[1]
    slices = np.where(
        roi.counter_positions > 0, roi.counter_positions.astype(int) - 1, shape.z
    )
    for counter, z in np.unique(np.c_[counters, slices], axis=0).tolist():
        counted = shape.xy[(counters == counter) & (slices == z)]
        yield shape._replace(number=shape.number + counter, xy=counted, z=z)


class _Utf16Name(str):
    """Text whose length is in UTF-16 units, as ImageJ counts. roifile would count letters."""

    def __len__(self) -> int:
        return len(self.encode("utf-16-le")) // 2


def write(path: Path, table: pd.DataFrame, ellipses: list[Ellipse]) -> None:
    """Ellipses that ImageJ's own tool can edit."""
    roifile = require("roifile", "An ImageJ ROI")
    rois = []
    titles = {row: title(table, row) for row in {x.row for x in ellipses}}
    for ellipse in ellipses:
        place, (long, short) = ellipse.place, ellipse.semi_axes
        # A plain stack has one position, and a hyperstack all three.
        where = {"position": max(place.values())} if len(place) == 1 else place
        where = {"c": 0, "z": 0, "t": 0} | place if len(place) > 1 else where
        roi = roifile.ImagejRoi.frompoints(
            ellipse.outline(72), name=_Utf16Name(titles[ellipse.row]), **where
        )
        roi.subtype, roi.options = (
            roifile.ROI_SUBTYPE.ELLIPSE,
            roifile.ROI_OPTIONS.SUB_PIXEL_RESOLUTION,
        )
        roi.props = f"{PROPERTY}: {ellipse.membership}\n"
        roi.x1, roi.y1, roi.x2, roi.y2 = np.r_[
            ellipse.center - long, ellipse.center + long
        ]
        aspect = struct.pack(">f", np.linalg.norm(short) / np.linalg.norm(long))
        fields = struct.unpack(ASPECT_FIELDS, aspect)
        (
            roi.arrow_style_or_aspect_ratio,
            roi.arrow_head_size,
            roi.rounded_rect_arc_size,
        ) = fields
        rois.append(roi)
    if path.suffix.lower() == ".roi":
        if len(rois) > 1:
            raise ValueError(
                f"A .roi file holds one ellipse, not {len(rois)}. Use .zip."
            )
        path.write_bytes(rois[0].tobytes())
        return
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for i, roi in enumerate(rois, start=1):
            plain = re.sub(r"[^\w() -]", "_", roi.name, flags=re.ASCII)[:60]
            archive.writestr(f"{i:05d} {plain}.roi", roi.tobytes())
