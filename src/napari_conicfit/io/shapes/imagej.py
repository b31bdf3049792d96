"""ImageJ's ROIs, alone or as the ROI Manager's zip file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.files import MOST_TEXT, FileError, check_archive, check_size, require
from ..base.sources import PointTable
from .drawn import Drawn, Ellipse, as_points, title

_ASPECT = ">BBh"  # the fields that an ellipse keeps its aspect ratio in, as one float


def read(path: Path) -> PointTable:
    """Each ROI is an object, and so is each counter of a multi-point ROI."""
    roifile = require("roifile", "An ImageJ ROI")
    if path.suffix.lower() == ".roi":
        check_size([path.stat().st_size], 1, most=MOST_TEXT, of="bytes")
        stored = {path.name: path.read_bytes()}
    else:
        with ZipFile(path) as archive:
            check_archive(archive, MOST_TEXT)
            names = [x for x in archive.namelist() if x.lower().endswith(".roi")]
            stored = {
                x: archive.read(x) for x in names if not Path(x).name.startswith("._")
            }
        if not stored:
            raise FileError("it is a zip archive with no ImageJ ROIs in it; unpack it")
    shapes: list[Drawn] = []
    notes = set[str]()
    for name, content in stored.items():
        roi = roifile.ImagejRoi.frombytes(content)
        number = shapes[-1].number + 1 if shapes else 1
        if roi.subtype.name in ("TEXT", "IMAGE"):
            notes.add("its texts and pictures are left out")
            continue
        if roi.composite:
            notes.add("of a composite ROI, the largest outline is taken")
        z = max(roi.z_position or roi.position * (not roi.t_position), 1)
        t = max(roi.t_position, 1)
        shape = Drawn(number, roi.name or Path(name).stem, *_outline(roi), z - 1, t - 1)
        shapes += _by_counter(shape, roi) if shape.kind == "points" else [shape]
    return as_points(shapes, sorted(notes))


def _outline(roi: Any) -> tuple[str, Array]:
    """Points and lines go through pixels' centres, and areas round their corners."""
    kind = roi.roitype.name
    t = np.arange(64) * np.pi / 32
    ring = np.c_[np.cos(t), np.sin(t)]
    if roi.composite:
        return "area", max(
            roi.coordinates(multi=True), key=lambda x: np.ptp(x, axis=0).prod()
        ) - 0.5
    if kind in ("OVAL", "RECT"):
        box = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
        box = (roi.xd, roi.yd, roi.widthd, roi.heightd) if roi.subpixelrect else box
        unit = (
            ring if kind == "OVAL" else np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        )
        return "area", box[:2] + (unit + 1) / 2 * box[2:] - 0.5
    if kind == "FREEHAND" and roi.subtype.name == "ELLIPSE":
        fields = (
            roi.arrow_style_or_aspect_ratio,
            roi.arrow_head_size,
            roi.rounded_rect_arc_size,
        )
        (aspect,) = struct.unpack(">f", struct.pack(_ASPECT, *fields))
        x, y = (roi.x2 - roi.x1) / 2, (roi.y2 - roi.y1) / 2
        return "area", ring @ [(x, y), (-aspect * y, aspect * x)] + (
            roi.x1 + x,
            roi.y1 + y,
        ) - 0.5
    if kind in ("POLYGON", "FREEHAND", "TRACED"):
        return "area", roi.coordinates() - 0.5
    return "points" if kind == "POINT" else "line", roi.coordinates() + 0.0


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
            ellipse.outline(72), name=titles[ellipse.row], **where
        )
        roi.subtype, roi.options = (
            roifile.ROI_SUBTYPE.ELLIPSE,
            roifile.ROI_OPTIONS.SUB_PIXEL_RESOLUTION,
        )
        roi.x1, roi.y1, roi.x2, roi.y2 = np.r_[
            ellipse.center - long, ellipse.center + long
        ]
        aspect = struct.pack(">f", np.linalg.norm(short) / np.linalg.norm(long))
        fields = struct.unpack(_ASPECT, aspect)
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
