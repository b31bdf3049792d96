"""The image and the labels of a case, read with the geometry that the recipe gives them."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial
from threading import Lock
from typing import Any

import numpy as np

from ...core.arrays import is_lazy
from ...core.image import Image
from ...core.lazy import as_dask
from ...core.space import Space
from ...core.time_steps import FRAMES
from ...core.units import factor
from ...io.api import image_formats
from ...io.api.images import read_image, read_labels, read_mask
from ...io.base.sources import LabelImage
from ..project.fingerprints import byte_count
from .case import Case
from .recipe import Recipe, VoxelSizeCorrection, file_for

MOST_LOADED = 2**28  # bytes; a microscope's file that is larger stays on disk
_DICOM = Lock()  # silencing pydicom changes the warning filters of all threads


class CaseFiles:
    """Each file is read on first use, and once."""

    def __init__(self, case: Case, recipe: Recipe) -> None:
        self.case = case
        self.recipe = recipe

    def with_recipe(self, recipe: Recipe) -> "CaseFiles":
        """Those for a recipe of the same `reading_digest`. None is read again."""
        files = CaseFiles(self.case, recipe)
        read = vars(self).keys() & {"_stored_image", "_stored_labels"}
        vars(files).update({name: vars(self)[name] for name in read})
        return files

    def _read(
        self, reader: Callable[..., LabelImage], path: str, is_own: bool
    ) -> LabelImage:
        options, ending = self.recipe.options, image_formats.ending(path)
        level = options.get("level", 0) if is_own or ending == ".zarr" else 0
        dataset = options.get("dataset") if is_own else None
        time_step = options.get("time_step")
        if time_step is None and self.case.is_movie and image_formats.frames_in(path):
            time_step = FRAMES
        with _DICOM if ending == ".dcm" else nullcontext():
            image = reader(path, level, dataset=dataset, time_step=time_step)
        if (
            ending in image_formats.MICROSCOPES
            and byte_count(image.data) <= MOST_LOADED
        ):
            return replace(image, data=np.asarray(image.data))
        return image

    def _calibrated(self, image: LabelImage) -> LabelImage:
        spacing, affine, unit = map(
            self.recipe.options.get, ("spacing", "affine", "unit")
        )
        has_all_axes = (
            np.size(spacing or ()) == image.space.ndim > len(image.space.fit_axes)
        )
        if affine is not None or has_all_axes:
            space = image.fit_space(spacing, affine, None).named(axis_labels=image.axes)
            image, spacing = replace(image, space=space, geometry_error=""), None
        return image.calibrated(spacing, unit)

    def _corrected(self, image: LabelImage) -> LabelImage:
        for correction in self.recipe.corrections:
            if is_for(correction, image.space):
                return replace(image, space=_corrected(image.space, correction))
        return image

    @cached_property
    def _stored_image(self) -> LabelImage:
        path = file_for(self.recipe.options.get("image"), self.case) or self.case.image
        image = self._read(read_image, path, not self.case.labels).with_channel_axis()
        return self._calibrated(image)

    @cached_property
    def _stored_labels(self) -> LabelImage:
        labels = self._calibrated(self._read(read_labels, self.case.labels, True))
        if self.has_image and not labels.has_geometry:
            image = self._stored_image
            if image.has_geometry and image.shape == labels.shape:
                note = "its labels have no voxel size, so they take that of the image"
                return replace(labels, space=image.space, notes=(*labels.notes, note))
        return labels

    @property
    def has_image(self) -> bool:
        """Whether the case or the recipe names one."""
        return bool(self.case.image or self.recipe.options.get("image"))

    @property
    def uncorrected_space(self) -> Space:
        """The geometry of the labels, or else of the image, before the user's corrections."""
        return (self._stored_labels if self.case.labels else self._stored_image).space

    @cached_property
    def image(self) -> LabelImage:
        """With all its channels."""
        return self._corrected(self._stored_image)

    @cached_property
    def labels(self) -> LabelImage:
        """As their file has them."""
        return self._corrected(self._stored_labels)

    @cached_property
    def mask(self) -> LabelImage | None:
        """The option of that name."""
        mask = self.recipe.options.get("mask")
        if path := file_for(mask, self.case):
            ndim = self.uncorrected_space.ndim
            read = self._read(partial(_read_mask, ndim), path, False)
            return (
                self._corrected(self._calibrated(read)) if read.has_geometry else read
            )
        return mask

    @cached_property
    def measured_image(self) -> LabelImage | None:
        """The one whose intensities are measured, if there is one."""
        measures = self.recipe.measures or {}
        if path := file_for(measures.get("image"), self.case):
            image = self._read(read_image, path, False)
        elif self.has_image:
            image = self.image
        else:
            return None
        return image.calibrated(measures.get("spacing"), measures.get("unit"))


def _read_mask(ndim: int, path: str, level: int, **options: Any) -> LabelImage:
    return read_mask(path, level, ndim, options["time_step"])


def _steps(space: Space) -> tuple[float, ...]:
    return tuple(
        np.linalg.norm(space.along_world_axes().matrix[:-1, :-1], axis=0).tolist()
    )


def correction_to(wanted: Space, in_file: Space) -> VoxelSizeCorrection:
    """The correction that gives files like one the voxel size, units and axes of a layer."""
    return VoxelSizeCorrection(
        _steps(in_file),
        in_file.unit,
        _steps(wanted),
        wanted.units or (),
        wanted.axis_labels or (),
        wanted.along_world_axes().fit_axes,
    )


def is_for(correction: VoxelSizeCorrection, space: Space) -> bool:
    """Whether a correction applies to a file of this geometry."""
    steps = correction.steps_in_file
    is_alike = (len(steps), correction.unit_in_file) == (space.ndim, space.unit)
    return is_alike and np.allclose(steps, _steps(space), 1e-6, 0)


def _corrected(space: Space, correction: VoxelSizeCorrection) -> Space:
    order, matrix = space.array_axes_by_world(), space.matrix.copy()
    matrix[:, order] *= np.divide(correction.steps, _steps(space))
    unit = correction.units[correction.spatial_axes[-1]]
    matrix[list(correction.spatial_axes), -1] *= factor(space.unit, unit) or 1
    return space.named(
        affine=matrix.tolist(),
        units=correction.units,
        axis_labels=correction.axis_labels,
        fit_axes=sorted(order[i] for i in correction.spatial_axes),
    )


def upright(image: Image) -> Image:
    """The image on its grid `along_world_axes`, as napari shows it and as clicks are made."""
    order = image.space.array_axes_by_world()
    if order == sorted(order):
        return image
    stored = [i for i in range(len(image.data.shape)) if i != image.channel_axis]
    channels = [] if image.channel_axis is None else [image.channel_axis]
    data = as_dask(image.data) if is_lazy(image.data) else image.data
    return replace(
        image,
        data=data.transpose([*(stored[i] for i in order), *channels]),
        space=image.space.along_world_axes(),
        coarser=(),
        channel_axis=len(order) if channels else None,
        file_axes=tuple(np.argsort(order).tolist()),
    )
