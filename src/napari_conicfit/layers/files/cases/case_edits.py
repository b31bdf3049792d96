"""What the user has changed in the layers of a case."""

from functools import partial

from napari.layers import Labels, Layer

from ....core.space import Space
from ....study.annotation.click_state import ClickState
from ....study.annotation.model import Annotation
from ....study.cases.case import Case, Contents
from ....study.cases.case_files import CaseFiles
from ....study.cases.finding import CHANNEL
from ....study.cases.measuring import TRACKS, measurements
from ....study.cases.updating import measured_stamp, needs_fits
from ....study.project.annotation_records import whole_record
from ....study.result_model import ResultModel
from ....table.members import forget_members
from ...results.measurer import Plan
from ...results.result import Result
from ...workspace.revisions import Revisions
from .case_layers import painted_voxels


class ShownCase:
    """The case on view, as the study has it. What differs from that is an edit.

    Attributes
    ----------
    case : Case
    files : CaseFiles
    contents : Contents
        With a model of its own, whose fields are those that were shown.
    clicks : ClickState or None
        None unless its table is known to be of those.
    history : Annotation or None
        The clicks with their steps, once they have been edited.
    """

    def __init__(
        self, revisions: Revisions, files: CaseFiles, contents: Contents
    ) -> None:
        self._revisions = revisions
        self.case, self.files, self.contents = files.case, files, contents
        self.clicks: ClickState | None = None
        self.history: Annotation | None = None
        self._voxels: object = None  # the revision of the labels
        self._place: object = None  # of the first layer

    def note_layers(self, layers: list[Layer], labels: Labels | None) -> None:
        """Take the layers as they are to be unedited."""
        self._voxels = labels and self._revisions.of(labels).data
        self._place = [self._revisions.of(x).place for x in layers[:1]]

    def has_moved(self, layers: list[Layer]) -> bool:
        """Whether the user has given the layers another voxel size."""
        return self._place != [self._revisions.of(x).place for x in layers[:1]]

    def plans(self, model: ResultModel) -> dict[str, Plan]:
        """The recipe's measurements. Those of a case that is never run stay as they are."""
        recipe = self.files.recipe
        if self.case.result_key or recipe.measures is None:
            return {
                name: Plan(None, {}, lambda: lambda _: {}) for name in model.measured
            }
        parts = measurements(self.files, model.table, model.set_aside)
        return {
            name: Plan(
                recipe.measures_digest,
                {"excluded": model.set_aside.tobytes()} if name == TRACKS else {},
                partial(lambda work: work, work),
            )
            for name, work in parts.items()
        }

    def with_clicks(self, annotation: Annotation, channel: int | None) -> Contents:
        """The contents with the clicks as they are now; the same if those are unedited."""
        clicks, before = annotation.clicks, self.clicks
        if before is not None and (clicks is before or clicks.equals(before)):
            return self.contents
        self.history = history = Annotation(before or clicks)
        history.assume(annotation)
        history.examples = None  # they are the recipe's
        self.clicks = history.clicks
        record = whole_record(history, False) | {CHANNEL: channel}
        return self.contents._replace(low_scores=None, annotation=record)

    def with_labels(self, labels: Labels, contents: Contents) -> Contents:
        """Those contents with the labels as they are now; the same if those are unedited."""
        if (voxels := self._revisions.of(labels).data) == self._voxels:
            return contents
        self._voxels = voxels
        painted = painted_voxels(labels, self.files.labels)
        return contents._replace(corrected_labels=painted)

    def take_edits(
        self, case: Case, contents: Contents, result: Result | None, is_of_labels: bool
    ) -> bool:
        """Make `self.case` the study's `case` with all edits. Returns whether there are any."""
        recipe, old = self.files.recipe, self.contents.model
        model = old if result is None else result.model
        are_layers_edited = contents is not self.contents
        table = model.table if are_layers_edited or is_of_labels else old.table
        is_edited = (
            are_layers_edited
            or table is not old.table
            or model.decisions is not old.decisions
        )
        # Measurements alone would only get in the way of a run that is to replace the fits.
        if not is_edited and (
            _are_measured_alike(model, old) or needs_fits(case, recipe, True)
        ):
            return False
        (copy := model.copy()).table = table
        self.contents = contents._replace(model=copy)
        is_measured = recipe.measures is not None and (
            result is None or set(self.plans(model)) <= set(model.measured)
        )
        self.case = case._replace(
            fitted_from=None if model.stale else case.fitted_from,
            measured_from=measured_stamp(case, recipe) if is_measured else None,
        ).with_contents(contents._replace(model=_as_stored(copy, old)))
        return True


def _as_stored(model: ResultModel, earlier: ResultModel) -> ResultModel:
    """A copy whose table says what a search's does, and nothing of the layer of clicks."""
    stored = model.copy()
    stored.table = table = forget_members(model.table)
    if earlier.table.attrs.get("method") == "detect":
        table.attrs["method"] = "detect"
    if model.image_shape and Space.of(table).shape is None:
        Space.of(table).named(shape=model.image_shape).store(table)
    return stored


def _are_measured_alike(model: ResultModel, other: ResultModel) -> bool:
    return model.measured.keys() == other.measured.keys() and all(
        x is other.measured[name] for name, x in model.measured.items()
    )
