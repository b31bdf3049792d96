"""Shows one case of a study as layers, and hands the user's edits back to the study."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from psygnal import Signal

from ....core.errors import FitError
from ....core.files import one_line
from ....core.layer_geometry import tag_of
from ....core.layer_id import LayerId
from ....core.space import Space
from ....solvers.batch.methods import LABEL_OPTIONS
from ....study.annotation.model import Annotation
from ....study.cases.case import Contents
from ....study.cases.case_files import CaseFiles
from ....study.cases.case_set import CaseSet
from ....study.cases.finding import CHANNEL, annotation_of, can_be_clicked
from ....study.cases.recipe import DETECT, FIT, Recipe
from ....study.cases.updating import (
    fitted_stamp,
    needs_measuring,
)
from ....study.result_model import Measurements
from ....table.kind import TableKind
from ...adapters.fit_options import by_id
from ...adapters.layer_state import id_of
from ...adapters.moving import changing_units, move
from ...adapters.tags import OF_CASE, RESULT, set_tag
from ...adapters.transforms import space_of
from ...adapters.window import once_idle
from ...annotate import markers
from ...annotate.clicks_layers import OpenAnnotations
from ...annotate.fitter import PREVIEW
from ...annotate.session import Clicking, WindowAnnotator
from ...results.measurer import Plan
from ...results.open_results import OpenResults, key_of
from ...results.result import Result
from ...workspace.workspace import Workspace
from ..image_layers import LayerData, face_slices
from .case_edits import ShownCase
from .case_layers import (
    can_refill,
    layer_data,
    new_layers,
    on_grid_of,
    refill,
)


class CaseView:
    """The layers of at most one case.

    Attributes
    ----------
    cases : CaseSet
    images : list of Image
        The channels.
    labels : Labels or None
    message : str
        Why a file of the case is not shown.
    is_changing : bool
        Whether it is changing the layers or the study itself, so that this is no edit.
    """

    changed = Signal()  # another case is on view, or none

    def __init__(self, workspace: Workspace, cases: CaseSet) -> None:
        self._workspace = workspace
        self._results = OpenResults.of(workspace)
        self._clicking = Clicking.of(workspace)
        self.cases = cases
        self._shown: ShownCase | None = None
        self.images: list[Image] = []
        self.labels: Labels | None = None
        self._clicks: Layer | None = None
        self._result: Result | None = None
        self.message = ""
        self.is_changing = False
        # By case, with the fits that it goes on from: an annotation that has a history.
        self._annotations: dict[str, tuple[object, Annotation]] = {}
        workspace.changed.connect(self._on_workspace)
        workspace.polled.connect(self.hand_in)
        workspace.viewer.layers.events.removing.connect(self._on_removing)

    @property
    def name(self) -> str | None:
        """That of the case on view."""
        return None if self._shown is None else self._shown.case.name

    @property
    def files(self) -> CaseFiles | None:
        """Those of the case on view."""
        return None if self._shown is None else self._shown.files

    @property
    def result(self) -> Result | None:
        """What draws its objects. Labels that have not been fitted have none."""
        if self._result is None and self.labels is not None:
            return self._results.existing(key_of(self.labels))
        return self._result

    @property
    def annotator(self) -> WindowAnnotator | None:
        """That of its clicks, while it runs."""
        annotator = self._clicking.annotator
        return annotator if annotator and annotator.points is self._clicks else None

    def has(self, layer: Layer) -> bool:
        """Whether a layer is one of the case's."""
        keys = [key_of(x) for x in (self._clicks, self.labels) if x is not None]
        keys += [self._result.key] if self._result else []
        is_drawn = tag_of(layer, RESULT, "").removesuffix(PREVIEW) in keys
        return is_drawn or layer in self._sources()

    def _sources(self) -> list[Layer]:
        return [x for x in (*self.images, self.labels, self._clicks) if x is not None]

    @contextmanager
    def _changing(self) -> Iterator[None]:
        was_busy, self.is_changing = self.is_changing, True
        try:
            with self._workspace.batch():
                yield
        finally:
            self.is_changing = was_busy

    def show(self, name: str, channel: int | None = None) -> None:
        """Show a case afresh. With a `channel`, that is clicked on."""
        self.finish()
        case, recipe = self.cases[name], self.cases.recipe
        files, contents = CaseFiles(case, recipe), case.contents(self.cases.rules)
        if needs_measuring(case, recipe, True):
            contents.model.measured = {}
        images, labels = self._read(files, contents)
        is_clicked = channel is not None or _is_for_clicks(files, contents)
        is_clicked &= bool(images) and not case.result_key
        is_same_case = name == self.name
        with self._changing():
            shapes = [x.data.shape for x in self.images]
            if self._can_refill(images, labels, is_clicked, channel):
                self._refill(files, images, labels)
            else:
                self._replace_layers(files, images, labels)
            earlier, self._result = self.result, None
            revisions = self._workspace.revisions
            self._shown = shown = ShownCase(revisions, files, contents)
            revisions.read_now(self._sources())
            if is_clicked:
                self._show_clicks(shown, channel)
            elif case.has_fits:
                self._show_fits(shown)
            if earlier is not None and earlier is not self._result:
                self._remove(earlier.layers)
            shown.note_layers(self._sources(), self.labels)
            if not (is_same_case and shapes == [x.data.shape for x in self.images]):
                self._workspace.viewer.fit_to_view()
        self.changed.emit()

    def start_clicking(self, channel: int | None) -> None:
        """Click on one channel of the case on view, even if it has unfitted labels."""
        if (shown := self._shown) is not None:
            if not self.images or (self.result is not None and self._clicks is None):
                raise FitError(
                    "This case's objects are from its labels. Correct them there."
                )
            self.show(shown.case.name, channel or 0)

    def _read(
        self, files: CaseFiles, contents: Contents
    ) -> tuple[list[LayerData], list[LayerData]]:
        """The image and the labels. A file that cannot be read leaves the outlines alone."""
        case, table = files.case, contents.model.table
        self.message, images, labels = "", [], []
        try:
            if files.has_image:
                image = on_grid_of(files.image, table)
                images = layer_data(case.name, case.image, image, False)
            if case.labels:
                mask = on_grid_of(files.labels, table)
                if contents.corrected_labels is not None:
                    mask = replace(mask, data=contents.corrected_labels)
                labels = layer_data(f"{case.name} labels", case.labels, mask, True)
        except ValueError as error:
            self.message = one_line(error)
        return images, labels

    def _can_refill(
        self,
        images: list[LayerData],
        labels: list[LayerData],
        is_clicked: bool,
        channel: int | None,
    ) -> bool:
        """Any other layer might have been measured on the voxels that are there now."""
        is_alone = all(map(self.has, self._workspace.viewer.layers))
        is_running = self.annotator is not None and channel is None
        has_clicks_alike = is_running if is_clicked else self._clicks is None
        layers = [x for x in (*self.images, self.labels) if x is not None]
        return is_alone and has_clicks_alike and can_refill(layers, images + labels)

    def _refill(
        self, files: CaseFiles, images: list[LayerData], labels: list[LayerData]
    ) -> None:
        if self.result is not None:
            self.result.stop_following()
        dims = self._workspace.viewer.dims
        ranges = dims.range
        for layer, data in zip(self.images, images, strict=True):
            refill(layer, data, files.case.image)
        if self.labels is not None:
            refill(self.labels, labels[0], files.case.labels)
        for (
            axis
        ) in dims.not_displayed:  # the same slice is of use only on the same grid
            if dims.range[axis] != ranges[axis]:
                dims.set_current_step(axis, dims.nsteps[axis] // 2)

    def _replace_layers(
        self, files: CaseFiles, images: list[LayerData], labels: list[LayerData]
    ) -> None:
        self._remove_layers()
        viewer = self._workspace.viewer
        is_alone = not len(viewer.layers)
        self.images = new_layers(images, files.case.image)
        self.labels = next(iter(new_layers(labels, files.case.labels)), None)
        viewer.layers.extend(self._sources())
        if self.labels is not None and self.images:
            self._workspace.scans.choose_images(self.labels, self.images[:1])
        if is_alone and (images or labels):
            face_slices(viewer, files.image if images else files.labels)

    def _remove_layers(self) -> None:
        layers = self._workspace.viewer.layers
        own = list(filter(self.has, layers))
        if self._result is not None:
            self._result.close()
        # In a batch napari collects its garbage once, and not for each layer.
        with layers.batched_update() if own else nullcontext():
            if (annotator := self.annotator) is not None:
                self._remove(
                    [annotator.points]
                )  # first, so that nothing more is fitted
                self._clicking.stop()
            self._remove(own[::-1])
        self.images, self.labels, self._clicks, self._result = [], None, None, None

    def _remove(self, gone: list[Layer]) -> None:
        layers = self._workspace.viewer.layers
        for layer in filter(layers.__contains__, gone):
            layers.remove(layer)

    def _show_clicks(self, shown: ShownCase, channel: int | None) -> None:
        case, recipe, model = shown.case, shown.files.recipe, shown.contents.model
        first = self.images[0]
        if self.has_history(case.name):
            annotation = self._annotations[case.name][1]
        else:
            annotation = annotation_of(shown.contents, recipe, first.ndim)
        annotation.examples = None if recipe.taught_by == case.name else recipe.like
        if (annotator := self.annotator) is None:
            if channel is None:
                channel = (shown.contents.annotation or {}).get(
                    CHANNEL, recipe.options.get("channel")
                )
            image = self.images[min(channel or 0, len(self.images) - 1)]
            annotator = self._clicking.start(image, None)
            annotator.fitter.adds_measures = False
            self._clicks = annotator.points
            set_tag(self._clicks, OF_CASE, True)
        elif not case.has_fits and recipe.step != DETECT:
            annotation.snap = annotator.annotation.snap
        with changing_units():
            move(annotator.points, markers.grid_of(first))
        annotator.points.size = annotator.points.current_size = markers.size_on(first)
        space = space_of(annotator.points, annotation.options.get("fit_axes"))
        if not case.has_fits:
            model.table = annotator.fitter.empty_table()
            space.store(model.table)
        own = Space.of(model.table).along_world_axes()
        is_on_grid = np.allclose(own.matrix, space.matrix, 1e-9, 1e-12)
        is_on_grid &= (own.fit_axes, own.unit) == (space.fit_axes, space.unit)
        if is_on_grid and own != Space.of(model.table):
            model.table = own.store(model.table.copy())
        result = self._draw(shown, annotator.points, options=dict(annotation.options))
        annotator.assume(annotation, result.model.table if is_on_grid else None)
        shown.clicks = annotator.annotation.clicks if is_on_grid else None
        layers = self._workspace.viewer.layers
        layers.selection.active = annotator.points

    def _show_fits(self, shown: ShownCase) -> None:
        """Fits that follow their labels, or else stay as they are."""
        case, recipe, table = shown.case, shown.files.recipe, shown.contents.model.table
        is_of_labels = (
            self.labels is not None and TableKind.of(table) is TableKind.LABELS
        )
        source = self.labels if is_of_labels else next(iter(self.images), None)
        if source is not None and source.ndim != Space.of(table).ndim:
            source, is_of_labels = None, False
        options, channels = None, tuple[LayerId, ...]()
        if is_of_labels and recipe.step == FIT and case.fitted_from is not None:
            options = by_id(self._fit_options(shown))
            channels = tuple(map(id_of, self.images))
        result = self._draw(shown, source, options=options, channels=channels)
        if is_of_labels:
            result.follow()

    def _fit_options(self, shown: ShownCase) -> dict[str, Any]:
        """Those of the recipe, as `fit_layer` takes them."""
        given = shown.files.recipe.options
        options = {name: given[name] for name in (*LABEL_OPTIONS, "method", "fit_axes")}
        if given["fit_axes"] is not None:
            order = shown.files.labels.space.array_axes_by_world()
            options["fit_axes"] = tuple(sorted(map(order.index, given["fit_axes"])))
        return options | {
            "mask": shown.files.mask,
            "image": next(iter(self.images), None),
        }

    def _draw(self, shown: ShownCase, source: Layer | None, **fields: Any) -> Result:
        key = OF_CASE if source is None else key_of(source)
        self._result = result = self._results.result(key)
        result.has_vectors = result.mesh_on_demand = True
        result.measurer.given_plans = self._plans
        result.measurer.trust()
        name = shown.case.name
        earlier = result.model.name
        result.assume(
            shown.contents.model,
            source,
            name=name,
            case=name,
            group=shown.case.group,
            rules=self.cases.rules,
            measurements=Measurements(),
            **fields,
        )
        for layer in result.layers if earlier else ():
            layer.name = name + layer.name.removeprefix(earlier)
        self._results.keep(result)
        return result

    def _plans(self) -> dict[str, Plan]:
        shown, result = self._shown, self.result
        return {} if shown is None or result is None else shown.plans(result.model)

    def finish(self) -> None:
        """Hand in all edits so far, with any object that is still being clicked."""
        if self._shown is not None and not self.is_changing:
            OpenAnnotations.of(self._workspace).accept_current(self._clicks)
            self.settle()

    def settle(self) -> None:
        """Hand in all edits, once their fits and measurements have arrived."""
        if self._shown is not None and not self.is_changing:
            self._workspace.settle()
            self.hand_in()

    def hand_in(self) -> None:
        """Give the study what the user has changed, unless a fit is still awaited."""
        shown = self._shown
        if shown is None or self.is_changing or self._workspace.is_busy:
            return
        case = self.cases.cases.get(shown.case.name)
        if case is None or shown.has_moved(self._sources()):
            return
        with self._changing():
            contents, result = shown.contents, self.result
            if clicks := OpenAnnotations.of(self._workspace).find(self._clicks):
                contents = shown.with_clicks(clicks.annotation, self.channel)
            if self.labels is not None:
                contents = shown.with_labels(self.labels, contents)
            if shown.history is not None:
                self._annotations[case.name] = case.fitted_from, shown.history
            if result is not None:
                result.adopt_columns()
            is_of_labels = result is not None and result.source is self.labels
            if shown.take_edits(case, contents, result, is_of_labels):
                self.cases.put(shown.case)

    @property
    def channel(self) -> int | None:
        """The one that is clicked on, if there are several layers."""
        image = self._clicks and self._workspace.scans.made_on(self._clicks)
        return (
            self.images.index(image)
            if self.images[1:] and image in self.images
            else None
        )

    def take_fit_options(self, options: dict[str, Any]) -> None:
        """Make the options that the labels have just been fitted with those of all cases."""
        if (shown := self._shown) is None or (result := self.result) is None:
            return
        recipe = recipe_for_labels(shown.files, options)
        self._result = result
        result.measurer.given_plans = self._plans
        result.model.case, result.model.group = shown.case.name, shown.case.group
        shown.files.recipe = recipe
        with self._changing():
            self.cases.set_recipe(recipe)
            case = self.cases[shown.case.name]
            shown.case = case._replace(fitted_from=fitted_stamp(case, recipe), error="")
            self.cases.put(shown.case)
            self._workspace.notify()
        self.hand_in()

    def follow_cases(self) -> None:
        """Show what a run, a script or the gallery has made of the case."""
        if (shown := self._shown) is None or self.is_changing:
            return
        case, recipe = self.cases.cases.get(shown.case.name), self.cases.recipe
        if case is None:
            self.close()
            return
        is_read_alike = recipe.reading_digest == shown.files.recipe.reading_digest
        has_same_files = (case.image, case.labels) == (
            shown.case.image,
            shown.case.labels,
        )
        if case.data is not shown.case.data or not (is_read_alike and has_same_files):
            with self._changing():  # which hands in nothing of the old
                self.show(case.name)
            return
        shown.case = case
        if recipe is not shown.files.recipe:
            shown.files = shown.files.with_recipe(recipe)
            if (annotator := self.annotator) is not None:
                is_teacher = recipe.taught_by == case.name
                annotator.annotation.examples = None if is_teacher else recipe.like
            self._workspace.notify()
        if (result := self.result) is not None:
            result.model.group = case.group

    def close(self) -> None:
        """Remove the layers. What has not been handed in is lost."""
        if self._shown is not None:
            with self._changing():
                self._shown = None
                self._remove_layers()
            self.message = ""
            self.changed.emit()

    def has_history(self, name: str) -> bool:
        """Whether a case would be shown with steps of its clicks to undo."""
        earlier = self._annotations.get(name)
        return earlier is not None and earlier[0] == self.cases[name].fitted_from

    def forget_histories(self) -> None:
        """Drop the steps of the cases' clicks, as another study is opened."""
        self._annotations.clear()

    def _is_whole(self) -> bool:
        layers, result = self._workspace.viewer.layers, self._result
        has_result = result is None or bool(result.layers)
        return has_result and all(layer in layers for layer in self._sources())

    def _on_removing(self, event: Any) -> None:
        if self.has(self._workspace.viewer.layers[event.index]) and self._is_whole():
            self.hand_in()

    def _on_workspace(self) -> None:
        if (shown := self._shown) is None or self.is_changing:
            return
        if not self._is_whole():  # the user has deleted one of its layers
            self.close()
        elif shown.has_moved(self._sources()):
            once_idle(self._workspace.viewer, self._take_voxel_size)

    def _take_voxel_size(self) -> None:
        """A size that the user has given this case goes to all whose files have the same."""
        if (shown := self._shown) is None or not shown.has_moved(self._sources()):
            return
        try:
            wanted = space_of(self._sources()[0], None)
        except ValueError:  # as while the units are changed one by one
            return
        with self._changing():
            self.cases.correct_voxel_size(shown.files.uncorrected_space, wanted)
            self.show(shown.case.name)


def recipe_for_labels(files: CaseFiles, options: dict[str, Any]) -> Recipe:
    """The recipe that fits all cases as `fit_layer` fits one with these options."""
    recipe = files.recipe
    kept = recipe.options if recipe.step == FIT else recipe.reading_options
    names = (*LABEL_OPTIONS, "method", "fit_axes")
    given = {
        k: x for k, x in options.items() if k in names and k not in ("mask", "image")
    }
    if given.get("fit_axes") is not None:
        order = files.labels.space.array_axes_by_world()
        given["fit_axes"] = sorted(order[axis] for axis in given["fit_axes"])
    return recipe.fitting({**kept, **given})


def _is_for_clicks(files: CaseFiles, contents: Contents) -> bool:
    if contents.annotation is not None:
        return True
    if files.case.has_fits:
        return can_be_clicked(contents.model.table)
    return not files.case.labels or files.recipe.step == DETECT
