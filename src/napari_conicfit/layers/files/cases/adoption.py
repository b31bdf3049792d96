"""Makes cases of files that are open as layers already, with all that was done on them."""

from dataclasses import replace

from napari.layers import Image, Labels, Layer

from ....core.space import Space
from ....study.cases.case import Case, Contents
from ....study.cases.case_files import CaseFiles, correction_to, upright
from ....study.cases.finding import CHANNEL
from ....study.project.annotation_records import whole_record
from ....study.result_model import ResultModel
from ...adapters.layer_state import file_of, state_of
from ...adapters.transforms import is_placed, space_of
from ...annotate.clicks_layers import OpenAnnotations
from ...annotate.session import Clicking
from ...results.open_results import OpenResults, key_of
from ...workspace.workspace import Workspace
from .case_layers import painted_voxels
from .case_view import recipe_for_labels
from .open_study import OpenStudy


def open_files(workspace: Workspace) -> dict[Layer, str]:
    """The user's images and labels that are from a file, each with its path."""
    view = OpenStudy.of(workspace).view
    return {
        layer: file.path
        for layer in workspace.layers.users
        if isinstance(layer, Image | Labels) and not view.has(layer)
        if (file := file_of(layer)) is not None and "://" not in file.path
    }


def adopt_layers(workspace: Workspace) -> list[str]:
    """Hand the clicks and fits of open files to their cases, and close those layers.

    Layers stay if anything else was made on them, or if they differ from the file. Returns the
    names of the cases.
    """
    study, files = OpenStudy.of(workspace), open_files(workspace)
    adopted = []
    for case in list(study.cases.cases.values()):
        layers = [x for x, path in files.items() if path in (case.image, case.labels)]
        if layers and case.data is None and _adopt(workspace, case, layers):
            adopted.append(case.name)
    return adopted


def _adopt(workspace: Workspace, case: Case, layers: list[Layer]) -> bool:
    cases, annotations = OpenStudy.of(workspace).cases, OpenAnnotations.of(workspace)
    scan = {x for layer in layers for x in workspace.scans.same_scan(layer)}
    clicks = [x for x in scan if annotations.find(x)]
    results = [x for x in OpenResults.of(workspace).results if x.source in scan]
    files = CaseFiles(case, cases.recipe)
    try:
        shape = upright(files.labels if case.labels else files.image).shape
    except ValueError:
        return False
    is_as_in_file = all(
        tuple(x.level_shapes[0][: x.ndim]) == shape
        and (isinstance(x, Labels) or not state_of(x).edits)
        for x in layers
    )
    sources = [*clicks, *(x for x in layers if isinstance(x, Labels))]
    has_one_result = len(sources) < 2 and all(
        x.key in map(key_of, sources) for x in results
    )
    if not (is_as_in_file and has_one_result and scan == {*layers, *clicks}):
        return False
    if (annotator := Clicking.of(workspace).annotator) and annotator.points in clicks:
        Clicking.of(workspace).stop()
    workspace.settle()
    if sources:
        case = _with_work(workspace, files, sources[0], layers)
    _take_voxel_size(workspace, files, layers[0])
    cases.put(case)
    drawn = [
        x
        for r in OpenResults.of(workspace).results
        if r.source in scan
        for x in r.layers
    ]
    with workspace.batch():
        for layer in [*drawn, *clicks, *layers]:
            workspace.viewer.layers.remove(layer)
    return True


def _with_work(
    workspace: Workspace, files: CaseFiles, source: Layer, layers: list[Layer]
) -> Case:
    case, cases = files.case, OpenStudy.of(workspace).cases
    result = OpenResults.of(workspace).existing(key_of(source))
    model = ResultModel(rules=cases.rules)
    if result is not None:
        result.adopt_columns()
        model.assume(result.model, measured={})
        case = case._replace(group=case.group or result.model.group)
    if isinstance(source, Labels):
        if result is not None and result.model.options and not cases.recipe.step:
            cases.set_recipe(recipe_for_labels(files, result.model.options))
        painted = painted_voxels(source, files.labels)
        if result is None and painted is None:
            return case
        return case.with_contents(Contents(model, corrected_labels=painted))
    clicks_layer = OpenAnnotations.of(workspace).find(source)
    if clicks_layer is None or result is None:
        return case
    measures = model.table.filter(
        regex="^(intensity|feret|extent)_"
    )  # the recipe adds its own
    table = model.table.drop(columns=measures.columns)
    model.table = Space.of(table).named(shape=result.model.image_shape).store(table)
    image = workspace.scans.made_on(source)
    channel = layers.index(image) if layers[1:] and image in layers else None
    record = whole_record(clicks_layer.annotation, False) | {CHANNEL: channel}
    return case.with_contents(Contents(model, annotation=record))


def _take_voxel_size(workspace: Workspace, files: CaseFiles, layer: Layer) -> None:
    """One that the user has given the layer goes to the study."""
    cases, in_file = OpenStudy.of(workspace).cases, files.uncorrected_space
    typed = correction_to(space_of(layer, None), in_file)
    own = correction_to(in_file, in_file)
    has_other_time = typed.spatial_axes != own.spatial_axes and len(typed.steps) == len(
        own.steps
    )
    has_other_size = is_placed(layer) and not (
        typed.units == own.units and all(map(_is_close, typed.steps, own.steps))
    )
    if has_other_time or has_other_size:
        recipe = cases.recipe
        cases.set_recipe(replace(recipe, corrections=(*recipe.corrections, typed)))


def _is_close(first: float, second: float) -> bool:
    return abs(first - second) <= 1e-6 * second
