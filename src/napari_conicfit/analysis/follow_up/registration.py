"""The rigid motion between two scans, by SimpleITK's mutual information."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import FitError
from ...core.image import Image
from ...core.space import Space
from .lesions import to_millimetres

MOST_VOXELS = 96  # along an axis; a rigid motion needs no more
SAMPLES = 20_000


def _as_itk(image: Image, space: Space) -> Any:
    """A coarse copy in the millimetres of `Lesions`. `image` lies in the world of `space`."""
    import SimpleITK

    axes, sides = list(space.fit_axes), np.array(image.shape)
    strides = -(-sides // MOST_VOXELS)
    box = tuple(
        slice(None, None, x) if i in axes else slice(0, 1)
        for i, x in enumerate(strides)
    )
    voxels = np.nan_to_num(image.read(box).squeeze(space.other_axes).astype(np.float32))
    to_mm = to_millimetres(space)
    steps = to_mm @ image.affine[:-1, axes] * strides[axes]
    lengths = np.linalg.norm(steps, axis=0)
    result = SimpleITK.GetImageFromArray(
        voxels.clip(*np.percentile(voxels, (0.5, 99.5))).T
    )
    result.SetSpacing(lengths.tolist())
    result.SetDirection((steps / lengths).ravel().tolist())
    result.SetOrigin((to_mm @ image.affine[:-1, -1]).tolist())
    return result


def registered(
    points: Array, earlier: tuple[Image, Space], later: tuple[Image, Space]
) -> Array:
    """Where points of the earlier scan lie in the later one."""
    try:
        import SimpleITK
    except ImportError:
        raise FitError(
            'Matching by the images needs SimpleITK: pip install "napari-conicfit[formats]"'
        ) from None
    fixed, moving = _as_itk(*earlier), _as_itk(*later)
    modes = SimpleITK.CenteredTransformInitializerFilter
    results = []
    # The scans may show the same part of the body, or lie in the same coordinates.
    for keeps_place in (False, True):
        motion = SimpleITK.Euler3DTransform(
            SimpleITK.CenteredTransformInitializer(
                fixed, moving, SimpleITK.Euler3DTransform(), modes.GEOMETRY
            )
        )
        if keeps_place:
            motion.SetTranslation((0, 0, 0))
        method = SimpleITK.ImageRegistrationMethod()
        method.SetMetricAsMattesMutualInformation(32)
        method.SetMetricSamplingStrategy(method.RANDOM)
        count = fixed.GetNumberOfPixels()
        shares = [min(SAMPLES * shrink**3 / count, 1) for shrink in (4, 2, 1)]
        method.SetMetricSamplingPercentagePerLevel(shares, 1)
        method.SetInterpolator(SimpleITK.sitkLinear)
        method.SetOptimizerAsRegularStepGradientDescent(2, 0.005, 120, 0.6, 1e-8)
        method.SetOptimizerScalesFromPhysicalShift()
        method.SetShrinkFactorsPerLevel([4, 2, 1])
        method.SetSmoothingSigmasPerLevel([2, 1, 0])
        method.SmoothingSigmasAreSpecifiedInPhysicalUnitsOff()
        method.SetInitialTransform(motion)
        method.SetNumberOfWorkUnits(1)  # so that the result is always the same
        try:
            method.Execute(fixed, moving)
        except RuntimeError:  # as when they do not overlap
            continue
        overlap = method.GetMetricNumberOfValidPoints() / min(SAMPLES, count)
        results.append((method.GetMetricValue() * min(3 * overlap, 1), motion))
    if not results:
        raise FitError("The images could not be registered. Leave them out.")
    motion = min(results, key=lambda result: result[0])[1]
    return np.reshape([motion.TransformPoint(x) for x in points.tolist()], (-1, 3))
