"""The contours of an RTSTRUCT (DICOM PS3.3 C.8.8.6), in LPS and millimetres."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.files import FileError
from ...points.polygons import holes_among, without_keyholes, without_repeats
from ...points.sampling import Contour
from ..base.header_geometry import make_space
from ..base.sources import PointTable
from ..formats.dicom.frames import numbers
from ..formats.dicom.headers import (
    Dataset,
    is_structure_set,
    kind_of,
    quietly,
    read_dataset,
    reference_of,
)

# Millimetres by which rounding may move a vertex off its contour's plane.
IN_PLANE = 0.05
# The widest channel that joins a hole to its contour: in mm, and as a share of that contour.
CHANNEL, CHANNEL_SHARE = 0.5, 0.02


def read(path: Path) -> PointTable:
    """Each structure is one object, with its number as the label. Holes are left out."""
    with quietly():
        dataset = read_dataset(path)
        if not is_structure_set(dataset):
            advice = "; give it to read_labels" if "Rows" in dataset else ""
            raise FileError(
                f"its kind of DICOM is {kind_of(dataset)}, not RTSTRUCT{advice}"
            )
        described = dataset.get("StructureSetROISequence") or ()
        names = {int(x.ROINumber): str(x.get("ROIName") or "") for x in described}
        if len({x.get("ReferencedFrameOfReferenceUID") for x in described}) > 1:
            raise FileError("its structures lie in several frames of reference")
        if "ROIContourSequence" not in dataset:
            raise FileError("the file is truncated or incomplete: it has no contours")
        structures = dict(map(_contours, dataset.ROIContourSequence))
        reference = reference_of(dataset)
    outlined = {
        number: lines
        for number, contours in structures.items()
        if (lines := [x for x in contours if len(x.vertices) > 1])
    }
    used = outlined or {n: contours for n, contours in structures.items() if contours}
    if not used:
        raise FileError("its structures have no contours")
    left_out = ", ".join(repr(name) for n, name in names.items() if n not in used)
    notes = [f"points or empty, and left out: {left_out}"] if left_out else []
    basis = _slice_basis([x for contours in outlined.values() for x in contours])
    used = {n: _along(basis, _without_holes(contours)) for n, contours in used.items()}
    contours = [x for own in used.values() for x in own]
    counts = [sum(len(x.vertices) for x in own) for own in used.values()]
    affine = np.eye(4)
    affine[:3, :3] = basis
    return PointTable(
        np.vstack([x.vertices for x in contours]),
        make_space("LPS", range(3), affine, ["mm"] * 3, "LPS").named(
            reference=reference
        ),
        tuple(notes),
        np.repeat(list(used), counts),
        group_name="structure",
        contours=tuple(contours) if outlined else None,
        names={n: name for n, name in names.items() if name},
    )


def _contours(structure: Dataset) -> tuple[int, list[Contour]]:
    contours = []
    for item in structure.get("ContourSequence") or ():
        count = int(item.get("NumberOfContourPoints") or 0)
        stated = item.get("ContourData")
        # What is too long for an explicit VR is stored as UN.
        if isinstance(stated, bytes):
            stated = stated.rstrip(b"\0 ").split(b"\\")
        if stated is None and not count:
            continue
        values = numbers(stated)
        if values is None or len(values) % 3 or len(values) < 3 * count:
            raise FileError(
                "it is truncated or damaged: a contour lacks some of its points"
            )
        closed = str(item.get("ContourGeometricType")).startswith("CLOSED")
        vertices = values.reshape(-1, 3)
        contours.append(
            Contour(without_repeats(vertices) if closed else vertices, closed)
        )
    return int(structure.ReferencedROINumber), contours


def _slice_basis(contours: list[Contour]) -> Array:
    """Columns: the patient's axes, turned as little as puts one across the slices."""
    rings = [x.vertices - x.vertices.mean(0) for x in contours if x.closed]
    if not rings:
        return np.eye(3)
    offsets = np.vstack(rings)
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    axis = np.abs(normal).argmax()
    if (
        np.abs(offsets[:, axis]).max() < IN_PLANE
        or np.abs(offsets @ normal).max() > IN_PLANE
    ):
        return np.eye(3)
    normal *= np.sign(normal[axis])
    # Two reflections make the rotation that takes the axis to the normal.
    between = normal + np.eye(3)[axis]
    mirror = np.eye(3) - 2 * np.outer(between, between) / (between @ between)
    return mirror * (1 - 2 * np.eye(3)[axis])


def _along(basis: Array, contours: list[Contour]) -> list[Contour]:
    """Contours in the coordinates of `basis`. Those in a plane of it lie exactly there."""
    turned = [Contour(vertices @ basis, closed) for vertices, closed in contours]
    for contour in turned:
        if (axis := _axis_across(contour)) is not None:
            contour.vertices[:, axis] = contour.vertices[:, axis].mean()
    return turned


def _axis_across(contour: Contour) -> int | None:
    """The axis along which a closed contour has no extent."""
    extents = np.ptp(contour.vertices, axis=0)
    is_level = contour.closed and extents.min() < 2 * IN_PLANE
    return int(extents.argmin()) if is_level else None


def _without_holes(contours: list[Contour]) -> list[Contour]:
    """One structure's outer contours. It may lie in other planes than the other structures."""
    kept = []
    by_plane = defaultdict(list)
    turned = _along(_slice_basis(contours), contours)
    for contour, level in zip(contours, turned, strict=True):
        if (axis := _axis_across(level)) is None:
            kept.append(contour)
        else:
            flat = np.delete(level.vertices, axis, 1)
            outer = without_keyholes(
                flat, min(CHANNEL, CHANNEL_SHARE * np.ptp(flat, axis=0).max())
            )
            plane = axis, round(level.vertices[0, axis] / IN_PLANE)
            by_plane[plane].append((contour.vertices[outer], flat[outer]))
    for rings in by_plane.values():
        holes = holes_among([flat for _, flat in rings])
        kept += [
            Contour(x, True)
            for (x, _), hole in zip(rings, holes, strict=True)
            if not hole
        ]
    return kept
