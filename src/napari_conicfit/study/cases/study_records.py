"""The cases of a study as a part of a project, and a project's results as cases."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from ...core.files import FileError, PathLike, check_target, reading
from ...core.layer_id import LayerId
from ...io.api.image_formats import split_dataset
from ..project.archive import read_project, write_project
from ..project.model_records import model_of, objects_record
from ..project.places import absolute, relative
from ..project.values import File
from ..rules import Rules
from .case import Case, Contents, Counts
from .case_set import CaseSet
from .listing import Listed
from .names import free_name
from .recipe import Recipe, VoxelSizeCorrection
from .stamps import FileStamp, Stamp

Record = dict[str, Any]
STUDY = "study"  # the entry of a project
_NO_LAYERS: Record = {
    **{name: [] for name in ("layers", "annotations", "results", "order")},
    "view": None,
}


def study_record(
    cases: list[Case], recipe: Recipe, rules: Rules, project: PathLike
) -> Record:
    """The entry of a project at this path. Any thread may make it."""
    for file in {
        split_dataset(x)[0] for case in cases for x in (case.image, case.labels)
    }:
        is_named_alike = file and Path(file).suffix == Path(project).suffix
        if is_named_alike and Path(file).resolve() == Path(project).resolve():
            raise FileError(f"{project} is the file of a case. Choose another name.")
    place = partial(relative, project=project)
    recipe = recipe.with_files(place)
    about = {x.name: getattr(recipe, x.name) for x in fields(recipe)}
    return {
        "cases": [_case_record(case, place) for case in cases],
        "recipe": about
        | {"examples": recipe.examples and File(recipe.examples, ".examples")},
        "rules": rules,
    }


def _case_record(case: Case, place: Callable[[str], str]) -> Record:
    record = case._asdict()
    del record["result_key"]
    return record | {
        "image": case.image and place(case.image),
        "labels": case.labels and place(case.labels),
        "data": case.data and File(case.data, ".zip"),
        "counts": list(case.counts),
        "fitted_from": _stamp_record(case.fitted_from),
        "measured_from": _stamp_record(case.measured_from),
        "notes": list(case.notes),
    }


def _stamp_record(stamp: Stamp | None) -> list[Any] | None:
    return stamp and [stamp.options, *([*x[:3], *x.others] for x in stamp.files)]


def _stamp_of(record: list[Any] | None) -> Stamp | None:
    if record is None:
        return None
    files = (FileStamp(x[0], x[1], x[2], tuple(x[3:])) for x in record[1:])
    return Stamp(record[0], tuple(files))


def cases_of(record: Record | None, project: Path) -> CaseSet:
    """The cases of `study_record`. Call it within `files.reading`."""
    cases = CaseSet()
    if record is None:
        return cases
    place = partial(absolute, project=project)
    about = record["recipe"]
    cases.recipe = Recipe(
        **about
        | {
            "examples": about["examples"] and about["examples"].data,
            "corrections": tuple(VoxelSizeCorrection(*x) for x in about["corrections"]),
        }
    ).with_files(place)
    cases.rules = Rules.from_values(record["rules"])
    cases.put(*(_case_of(x, place) for x in record["cases"]))
    return cases


def _case_of(record: Record, place: Callable[[str], str]) -> Case:
    converted: Record = {
        "image": record["image"] and place(record["image"]),
        "labels": record["labels"] and place(record["labels"]),
        "data": record["data"] and record["data"].data,
        "counts": Counts(*record["counts"]),
        "fitted_from": _stamp_of(record["fitted_from"]),
        "measured_from": _stamp_of(record["measured_from"]),
        "notes": tuple(record["notes"]),
    }
    return Case(**record | converted)


def open_cases(path: PathLike) -> CaseSet:
    """The cases of a project, and one for each result of its layers."""
    with reading(path, "a project", by_ending=False) as file:
        contents = read_project(file)
        cases = cases_of(contents.pop(STUDY, None), file)
        contents = _with_paths(contents, partial(absolute, project=file))
        cases.rest_of_project = contents
        for record in contents["results"]:
            cases.put(_case_of_result(record, contents, cases))
    return cases


def _with_paths(contents: Record, change: Callable[[str], str]) -> Record:
    """The contents with another path for each layer that refers to a file."""
    layers = [
        x | {"file": x["file"] | {"path": change(x["file"]["path"])}}
        if x.get("file", {}).get("path")
        else x
        for x in contents["layers"]
    ]
    return contents | {"layers": layers}


def _case_of_result(record: Record, contents: Record, cases: CaseSet) -> Case:
    model = model_of(record)
    files: dict[LayerId | None, str] = {
        x["id"]: x["file"]["path"] for x in contents["layers"] if "file" in x
    }
    image = next(filter(None, map(files.get, [*model.channels, model.source])), "")
    wanted = model.case or (Listed(image).name if image else model.name)
    name = free_name(wanted, cases.cases)
    model.rules = cases.rules
    error = "its layer had changed since it was fitted: open it in napari" * model.stale
    case = Case(name, image, group=model.group, error=error, result_key=record["key"])
    return case.with_contents(Contents(model))


def save_cases(cases: CaseSet, path: PathLike, overwrite: bool) -> None:
    """Write a project with the cases, and with any layers that theirs had."""
    check_target(path, overwrite)
    cases.wanted.emit()
    rest = _NO_LAYERS | cases.rest_of_project
    rest = _with_paths(rest, partial(relative, project=path))
    of_results = {x.result_key: x for x in cases.cases.values() if x.result_key}
    results = [
        record
        | objects_record(case.contents(cases.rules).model)
        | {"group": case.group}
        if (case := of_results.get(record["key"]))
        else record
        for record in rest["results"]
    ]
    own = [case for case in cases.cases.values() if not case.result_key]
    study = study_record(own, cases.recipe, cases.rules, path)
    rest = {k: x for k, x in rest.items() if k not in ("format", "version")}
    write_project(rest | {"results": results, STUDY: study}, path, overwrite)
