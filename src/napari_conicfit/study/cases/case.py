"""One case of a study. It never changes: an edit or a run gives another."""

from typing import Any, NamedTuple, Self

import pandas as pd

from ...analysis.tracking.doubts import NOTE
from ...core.arrays import Array
from ..digests import digest
from ..project.archive import packed, unpacked
from ..project.model_records import objects_of, objects_record
from ..result_model import ResultModel
from ..rules import Rules
from .stamps import Stamp


class Contents(NamedTuple):
    """The objects of a case, and what the user has done with them."""

    model: ResultModel
    low_scores: pd.DataFrame | None = None  # found, but under the least score
    # The record of its annotation, once an object has been clicked or must keep its number.
    annotation: dict[str, Any] | None = None
    corrected_labels: Array | None = None  # as the user has painted them


class Counts(NamedTuple):
    """The objects of a case that are not excluded."""

    objects: int = 0
    flagged: int = 0  # and not kept
    has_decisions: bool = False
    rules: int = 0  # a digest of those that they were counted with

    @classmethod
    def of(cls, model: ResultModel) -> Self:
        """Those of a model, by its own rules."""
        return cls(
            int((~model.excluded).sum()),
            int(model.in_doubt.sum()),
            bool(model.decisions.kept or model.decisions.excluded),
            digest(model.rules),
        )


class Case(NamedTuple):
    """An image, its labels, or both."""

    name: str
    image: str = ""  # an absolute path
    labels: str = ""
    group: str = ""
    date: str = ""
    # Its `Contents`, as the project holds them. So a study opens and saves without reading any.
    data: bytes | None = None
    has_fits: bool = False  # if not, its data has only labels that were corrected
    counts: Counts = Counts()
    fitted_from: Stamp | None = None
    measured_from: Stamp | None = None
    error: str = ""  # of its last run
    notes: tuple[str, ...] = ()
    is_reviewed: bool = False  # the user has said so
    is_movie: bool = False  # its paths are folders of frames
    result_key: str = ""  # if it stands for the result of a layer in the project

    @property
    def path(self) -> str:
        """The file that it is named by."""
        return self.image or self.labels

    def contents(self, rules: Rules) -> Contents:
        """A copy of its objects, which is empty before it has any."""
        if self.data is None:
            return Contents(ResultModel(rules=rules))
        record = unpacked(self.data)
        model = objects_of(record)
        model.rules = rules
        return Contents(model, *(record[name] for name in Contents._fields[1:]))

    def with_contents(self, contents: Contents) -> Self:
        """The case with other objects, or other decisions."""
        record = contents._asdict()
        model = record.pop("model")
        data = packed(record | objects_record(model))
        has_fits = bool({"center_0", "centroid_0"} & set(model.table))
        notes = *(x for x in self.notes if not x.startswith(NOTE)), *model.track_notes
        return self._replace(
            data=data, has_fits=has_fits, counts=Counts.of(model), notes=notes
        )
