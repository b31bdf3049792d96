"""Whole calls, warm, beside the peers in the same run.

With NUMBA_NUM_THREADS=1 we and all peers use one thread.
"""

import os

import cv2
import numpy as np
import SimpleITK as sitk
import workloads
from skimage.measure import EllipseModel, regionprops_table
from timing import compare, header

import napari_conicfit as cf
from napari_conicfit.core.tasks import Monitor
from napari_conicfit.scan.blocks import Layout, scan_array
from napari_conicfit.scan.faces import Faces


def simpleitk(labels):
    image = sitk.GetImageFromArray(labels)  # not timed

    def run():
        shapes = sitk.LabelShapeStatisticsImageFilter()
        shapes.ComputePerimeterOff()
        shapes.Execute(image)
        values = (
            shapes.GetCentroid,
            shapes.GetEquivalentEllipsoidDiameter,
            shapes.GetPrincipalAxes,
        )
        return [[value(label) for value in values] for label in shapes.GetLabels()]

    return run


def opencv(labels):
    mask = (labels > 0).view(np.uint8)  # not timed

    def run():
        contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
        return [cv2.fitEllipseDirect(contour) for contour in contours]

    return run


def labels():
    images = {
        "3D nuclei": workloads.nuclei_3d(),
        "2D nuclei": workloads.nuclei_2d(),
        "packed tissue": workloads.tissue(),
        "one organ": workloads.organ(),
    }
    for name, image in images.items():
        peer = ("SimpleITK", simpleitk) if image.ndim == 3 else ("OpenCV", opencv)
        compare(
            f"`fit_labels`, {name}",
            peer[0],
            lambda x=image: cf.fit_labels(x),
            peer[1](image),
        )
    wanted = "centroid", "inertia_tensor", "inertia_tensor_eigvals"
    for name, image in list(images.items())[:2]:
        ours, peer = (
            lambda x=image: cf.fit_labels(x),
            lambda x=image: regionprops_table(x, properties=wanted),
        )
        compare(f"`fit_labels`, {name}", "regionprops", ours, peer, rounds=2)
    for name, image in images.items():
        layout, faces = (
            Layout.of(image, range(image.ndim)),
            Faces(np.ones(image.ndim), True, np.array(image.shape)),
        )
        arguments = image, layout, faces, Monitor()
        compare(
            f"the scan alone, {name}",
            "`labels.max()`",
            lambda a=arguments: scan_array(*a),
            image.max,
        )


def points():
    rings = workloads.rings(10_000, 50)
    flat, groups, single = (
        np.vstack(rings),
        np.arange(10_000).repeat(50),
        rings.astype(np.float32),
    )
    compare(
        "`fit_groups`, direct, 10,000 x 50",
        "OpenCV loop",
        lambda: cf.fit_groups(flat, groups, "direct"),
        lambda: [cv2.fitEllipseDirect(ring) for ring in single],
    )
    compare(
        "`fit_groups`, auto, 10,000 x 50",
        "scikit-image loop",
        lambda: cf.fit_groups(flat, groups),
        lambda: [EllipseModel.from_estimate(ring) for ring in rings],
        rounds=2,
    )
    for ring, rounds in ((workloads.rings(1, 10**6)[0], 9), (rings[0], 2000)):
        compare(
            f"`fit_ellipse`, direct, {len(ring):,} points",
            "scikit-image",
            lambda x=ring: cf.fit_ellipse(x, "direct"),
            lambda x=ring: EllipseModel.from_estimate(x),
            rounds,
        )


def methods():
    """Each beside our own default on the same input."""
    count = 2000
    flat, groups = np.vstack(workloads.rings(count, 50)), np.arange(count).repeat(50)
    options = {
        "`sampson`": {"method": "sampson"},
        "`robust=True`": {"robust": True},
        "`gradient`": {"method": "gradient"},
        "conics": {"shape": "conic"},
        "`moments`": {"method": "moments"},
        "`enclosing`": {"method": "enclosing"},
    }
    for name, option in options.items():
        compare(
            f"{name}, {count:,} groups of 50",
            "our `auto`",
            lambda x=option: cf.fit_groups(flat, groups, **x),
            lambda: cf.fit_groups(flat, groups),
        )
    image = workloads.nuclei_3d()
    compare(
        '`holes="fill"`, 3D nuclei',
        "our plain fit",
        lambda: cf.fit_labels(image, holes="fill"),
        lambda: cf.fit_labels(image),
    )


if __name__ == "__main__":
    if threads := os.environ.get("NUMBA_NUM_THREADS"):
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(int(threads))
        cv2.setNumThreads(int(threads))
    header("Work", "Peer", "Ours", "Theirs", "Ratio")
    labels()
    points()
    methods()
