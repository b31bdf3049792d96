"""What a study does with each case: find objects or fit labels, and then measure them."""

import inspect
import io
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NamedTuple, Self
from zipfile import ZipFile

import numpy as np

from ...analysis.intensities import check_between
from ...analysis.tracking.track import OPTIONS as TRACK_OPTIONS
from ...analysis.tracking.track import check_options
from ...core.contrast_limits import check_limits
from ...core.errors import FitError, choose
from ...core.time_steps import parse_time_step
from ...detection.detect import check_search, detect
from ...detection.examples import Examples, examples_from_bytes, examples_to_bytes
from ...detection.like import loaded
from ...io.api.paths import named
from ...labels.pipeline.fit_labels import fit_labels
from ..digests import digest
from .case import Case

DETECT, FIT = "detect", "fit"
# The options that name a file, in which {name} stands for that of the case.
FILE_OPTIONS = ("mask", "image", "count")
_READING = {"unit": None, "level": 0, "dataset": None, "time_step": None}
_MEASURES = {
    **dict.fromkeys(("image", "spacing", "unit", "shell", "count", "points_in")),
    **{"subtract_background": False, "track": False},
    **TRACK_OPTIONS,
}
# Each of these options does nothing without the other.
_NEEDS = {
    "points_in": "count",
    **dict.fromkeys(TRACK_OPTIONS, "track"),
}


class VoxelSizeCorrection(NamedTuple):
    """What the user has typed for the files of one voxel size. All is by world axis."""

    steps_in_file: tuple[float, ...]
    unit_in_file: str
    steps: tuple[float, ...]
    units: tuple[str, ...]
    axis_labels: tuple[str, ...]
    spatial_axes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Recipe:
    """The same for all cases.

    Attributes
    ----------
    step : str
        DETECT, FIT or, until the user has said, empty.
    options : dict
        All of that step's, but for `like`.
    examples : bytes or None
        As their file holds them.
    taught_by : str
        Where those are from.
    measures : dict or None
        All options of `Study.measure`, if anything is to be measured.
    corrections : tuple of VoxelSizeCorrection
    """

    step: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    examples: bytes | None = None
    taught_by: str = ""
    measures: Mapping[str, Any] | None = None
    corrections: tuple[VoxelSizeCorrection, ...] = ()

    @property
    def like(self) -> Examples | None:
        """The examples."""
        return None if self.examples is None else _examples_in(self.examples)

    @cached_property
    def step_digest(self) -> str:
        """Equal for recipes that give the same fits."""
        members = ZipFile(io.BytesIO(self.examples)).infolist() if self.examples else []
        examples = [(x.CRC, x.file_size) for x in members]  # without their times
        return _digest(self.step, self.options, examples, self.corrections)

    @cached_property
    def measures_digest(self) -> str:
        """Equal for recipes that measure the same fits alike."""
        return _digest(self.measures or {}, self.corrections)

    @property
    def reading_options(self) -> dict[str, Any]:
        """The options that say how a case's files are read and placed."""
        names = *_READING, "spacing", "affine"
        return {name: self.options[name] for name in names if self.options.get(name)}

    @cached_property
    def reading_digest(self) -> str:
        """Equal for recipes that read a case's files alike."""
        return _digest(
            self.reading_options, self.corrections, self.options.get("image")
        )

    def step_files(self, case: Case) -> list[str]:
        """The files that a case's fits depend on."""
        own = [case.labels] if self.step == FIT else []
        others = [file_for(self.options.get("mask"), case)]
        image = file_for(self.options.get("image"), case) or case.image
        return list(filter(None, [*own, image, *others]))

    def measure_files(self, case: Case) -> list[str]:
        """The files that its measurements depend on."""
        count = file_for((self.measures or {}).get("count"), case)
        return list(filter(None, [self.measured_image(case), count]))

    def measured_image(self, case: Case) -> str:
        """The file whose intensities are measured, if there is one."""
        given = (self.measures or {}).get("image") or self.options.get("image")
        return file_for(given, case) or case.image

    def detecting(self, options: Mapping[str, Any], taught_by: str = "") -> Self:
        """The recipe with these options of `detect`. Bad ones are refused."""
        rest = _with_defaults(options, _defaults(detect) | {"channel": None}, "detect")
        like = loaded(rest.pop("like"))
        if not (like is None or isinstance(like, Examples)):
            raise FitError(
                "A table is of one image. For a study, give like=Examples(image, table)."
            )
        if like is None and rest["radius"] is None:
            raise FitError("Say what to find: give examples as like, or a radius.")
        names = "radius", "radius_range", "polarity", "min_score"
        rest["radius_range"] = check_search(*(rest[name] for name in names))
        rest["contrast_limits"] = check_limits(rest["contrast_limits"])
        examples = None if like is None else examples_to_bytes(like)
        return replace(
            self,
            step=DETECT,
            options=_plain(rest),
            examples=examples,
            taught_by=taught_by,
        )

    def searching_for(
        self, like: Examples | None, options: Mapping[str, Any], taught_by: str
    ) -> Self:
        """`detecting`, with this recipe's options where none is given, such as its geometry."""
        own = self.options if self.step == DETECT else self.reading_options
        return self.detecting({**own, **options, "like": like}, taught_by)

    def fitting(self, options: Mapping[str, Any]) -> Self:
        """The recipe with these options of `fit_labels`. Bad ones are refused."""
        rest = _with_defaults(options, _defaults(fit_labels) | {"image": None}, "fit")
        names = (
            "method",
            "contacts",
            "holes",
            "quality",
            "split",
            "min_size",
            "calipers",
        )
        fit_labels(np.zeros((3, 3), int), **{name: rest[name] for name in names})
        fitted = replace(
            self, step=FIT, options=_plain(rest), examples=None, taught_by=""
        )
        # Labels have their own intensities, so those that found objects get are not needed.
        has_plain_measures = self.step != FIT and self.measures == _MEASURES
        return replace(fitted, measures=None) if has_plain_measures else fitted

    def measuring(self, options: Mapping[str, Any]) -> Self:
        """The recipe with these options of `Study.measure`. Bad ones are refused."""
        given = dict(options)
        if given.pop("no_divisions", False):  # as the command calls it
            given["divisions"] = False
        rest = _with_defaults(given, _MEASURES, "measure")
        for name, needed in _NEEDS.items():
            if rest[name] != _MEASURES[name] and not rest[needed]:
                raise ValueError(f"{name} does nothing without {needed}.")
        check_options(rest["max_distance"], rest["max_gap"])
        if rest["shell"] is not None:
            rest["shell"] = check_between(rest["shell"])
        if rest["points_in"] is not None:
            choose(rest["points_in"], ("world", "voxels"), "points_in")
        return replace(self, measures=_plain(rest))

    def with_files(self, change: Callable[[str], str]) -> Self:
        """The recipe with another path for each option that names a file."""

        def changed(options: Mapping[str, Any]) -> dict[str, Any]:
            return {
                k: change(x) if k in FILE_OPTIONS and _is_pattern(x) else x
                for k, x in options.items()
            }

        measures = None if self.measures is None else changed(self.measures)
        return replace(self, options=changed(self.options), measures=measures)


@lru_cache(maxsize=2)  # so that each process learns from them once
def _examples_in(data: bytes) -> Examples:
    return examples_from_bytes(data)


def _is_pattern(value: Any) -> bool:
    return isinstance(value, str) and not value.startswith("{source}")


def file_for(pattern: Any, case: Case) -> str:
    """The file that an option names for a case; empty if the option is no path."""
    if not isinstance(pattern, str):
        return ""
    source = case.labels or case.image
    return named(pattern.replace("{source}", source), case.path or case.name)


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    _, *parameters = inspect.signature(function).parameters.values()
    unstored = "progress", "cancel"
    return {x.name: x.default for x in parameters if x.name not in unstored} | _READING


def _with_defaults(
    options: Mapping[str, Any], defaults: dict[str, Any], method: str
) -> dict[str, Any]:
    if unknown := [name for name in options if name not in defaults]:
        raise TypeError(
            f"A study's {method} has no option {unknown[0]!r}. It takes "
            f"{', '.join(defaults)}, progress and cancel."
        )
    if options.get("time_step") is not None:
        parse_time_step(options["time_step"])
    return defaults | dict(options)


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options as a project can hold them, and with absolute paths."""

    def plain(name: str, value: Any) -> Any:
        if name not in FILE_OPTIONS or value is None:
            return np.asarray(value).tolist()
        if isinstance(value, str | os.PathLike):
            path = os.fspath(value)
            return os.path.abspath(path) if _is_pattern(path) else path
        if name == "mask" and isinstance(value, np.ndarray):
            return value.copy()
        raise TypeError(
            f"For a study, {name} is a path, in which {{name}} stands for each case's name."
        )

    return {name: plain(name, value) for name, value in options.items()}


def _digest(*values: Any) -> str:
    """A digest in which 5 is 5.0, and a file counts by its contents, which a `Stamp` has."""

    def comparable(value: Any) -> Any:
        if isinstance(value, Mapping):
            return [
                [k, "" if k in FILE_OPTIONS and isinstance(x, str) else comparable(x)]
                for k, x in sorted(value.items())
            ]
        if isinstance(value, list | tuple):
            return list(map(comparable, value))
        return float(value) if isinstance(value, Real) else value

    return f"{digest(comparable(values)):x}"
