"""The cases of a viewer's study and its other images and results: one list, one choice."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import pandas as pd
from napari.layers import Image, Layer
from psygnal import Signal

from ...core.errors import FitError
from ...core.tasks import Monitor
from ...study.cases.case import Case, Counts
from ...study.cases.case_set import DONE, WAITING, joined_tables, reviewed_table
from ...study.cases.names import free_name
from ...study.decisions import Decisions
from ...study.result_model import ResultModel
from ...study.rules import Rules
from ..adapters.voxels import is_plain_image
from ..annotate.clicks_layers import OpenAnnotations
from ..files.cases.open_study import OpenStudy
from ..results.one_scan import show_alone
from ..results.open_results import OpenResults
from ..results.result import Result
from ..workspace.workspace import Workspace, WorkspacePart

OUT_OF_DATE = "out of date"
# By case: what is equal for as long as its objects are, and what gives those in any thread.
Readers = dict[str, tuple[object, Callable[[], ResultModel]]]


class OwnLayers(NamedTuple):
    """An image of the user's, a result, or both."""

    image: Layer | None
    result: Result | None


@lru_cache(maxsize=64)
def _model_in(data: bytes, rules: Rules) -> ResultModel:
    return Case("", data=data).contents(rules).model


class AllCases(WorkspacePart):
    """Each is known by its name.

    Attributes
    ----------
    study : OpenStudy
    own : dict of OwnLayers
        Those that are no cases of the study.
    classes_given : set of str
        Those that the user has given objects in this window.
    """

    changed = Signal()  # anything about any case
    chosen = Signal()  # another case is chosen, or its result has been drawn anew
    decided = Signal(
        object, object, object
    )  # a name or a model; decisions before and after

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.study = OpenStudy.of(workspace)
        self._results = OpenResults.of(workspace)
        self.own: dict[str, OwnLayers] = {}
        self._choice: Layer | Result | None = (
            None  # among those; None for the case on view
        )
        self._announced: object = None
        self._parts: dict[str, tuple[object, pd.DataFrame]] = {}  # of the last table
        self.classes_given: set[str] = set()
        self.study.changed.connect(self._update)
        self.study.view.changed.connect(self._on_view)
        self._results.changed.connect(self._on_result)
        self._results.selected.connect(self._on_selected)
        workspace.changed.connect(self._update)
        for result in self._results.results:
            self._on_result(result)
        self._update()

    @property
    def names(self) -> list[str]:
        """All, in the order that they are listed."""
        return [*self.study.cases.cases, *self.own]

    @property
    def name(self) -> str | None:
        """That of the chosen case."""
        choice = self._choice
        named = (
            name for name, x in self.own.items() if choice in x and choice is not None
        )
        return next(named, self.study.view.name or next(reversed(self.own), None))

    @property
    def is_of_study(self) -> bool:
        """Whether the chosen case is the study's, and so is analysed by its recipe."""
        return self.name is not None and self.name not in self.own

    @property
    def result(self) -> Result | None:
        """That of the chosen case."""
        return self.result_of(self.name)

    @property
    def image(self) -> Layer | None:
        """That of the chosen case, or its first channel."""
        if (name := self.name) in self.own:
            return self.own[name].image
        return next(iter(self.study.view.images), None)

    def result_of(self, name: str | None) -> Result | None:
        """What draws a case, if it has layers."""
        if name in self.own:
            return self.own[name].result
        return self.study.view.result if name == self.study.view.name else None

    def model_of(self, name: str) -> ResultModel | None:
        """A case's objects, to look at."""
        if (result := self.result_of(name)) is not None:
            return result.model
        case = self.study.cases.cases.get(name)
        return (
            _model_in(case.data, self.study.cases.rules)
            if case and case.has_fits and case.data
            else None
        )

    def group_of(self, name: str) -> str:
        """Empty if it has none."""
        if name not in self.own:
            return self.study.cases[name].group
        result = self.own[name].result
        return "" if result is None else result.model.group

    def state_of(self, name: str) -> tuple[str, Counts | None]:
        """As in `Study.cases`, and with the counts if it has objects that are up to date."""
        if name not in self.own:
            cases = self.study.cases
            is_done = cases.is_done(cases[name])
            return cases.state(name), cases.counts(name) if is_done else None
        if (result := self.own[name].result) is None:
            return WAITING, None
        return (
            (OUT_OF_DATE, None)
            if result.model.stale
            else (DONE, Counts.of(result.model))
        )

    def choose(self, name: str) -> None:
        """Show this case, and no other."""
        view = self.study.view
        if (own := self.own.get(name)) is None:
            if name != view.name:
                view.show(name)
            self._choice = None
            layer, result = next(iter(view.images), view.labels), view.result
        else:
            view.finish()
            view.close()
            self._choice = own.result or own.image
            layer, result = own.image or (own.result and own.result.source), own.result
        if self.names[1:] and not all(map(view.has, self.workspace.layers.users)):
            show_alone(self.workspace, layer, result)
        self._update()

    def turn_to(self, layer: Layer) -> None:
        """Choose the case that an image or a result's source is of, if it is of another."""
        own = self.own.get(self.name or "", OwnLayers(None, None))
        scan = self.workspace.scans.same_scan(layer)
        if own.image not in scan and not self.study.view.has(layer):
            for name in [k for k, x in self.own.items() if x.image in scan][:1]:
                self.choose(name)

    def set_groups(self, groups: Mapping[str, str]) -> None:
        """Give cases their groups. An image of the user's has none until it has objects."""
        self.study.cases.set_groups(
            {k: x for k, x in groups.items() if k not in self.own}
        )
        for name in groups.keys() & self.own.keys():
            if (result := self.own[name].result) is not None:
                result.model.group = groups[name]

    def decide(self, name: str, change: Callable[[ResultModel], Decisions]) -> None:
        """Give a case the decisions that `change` makes of its model, as one step."""
        if (result := self.result_of(name)) is not None:
            result.model.decide(change(result.model))
            self.study.view.hand_in()
        else:
            self.decided.emit(name, *self.study.cases.change_decisions(name, change))

    def finish(self) -> None:
        """Accept any object that is being clicked, and wait until all tables have it."""
        for result in self.study.other_results:
            OpenAnnotations.of(self.workspace).accept_current(result.source)
        self.study.view.finish()
        self.workspace.settle()

    def readers(self) -> Readers:
        """The objects of each case that is done."""
        self.study.view.hand_in()
        cases, readers = self.study.cases, Readers()
        for name, case in cases.cases.items():
            if cases.is_done(case):
                read = partial(_model_of_case, case, cases.rules)
                readers[name] = (Same(case.data), cases.rules), read
        for name, (_, result) in self.own.items():
            if result is not None and not result.model.stale:
                model = result.model
                key = (
                    *map(Same, (model.table, model.decisions, model.measured)),
                    model.rules,
                )
                readers[name] = key, partial(_itself, model.copy())
        return readers

    def prepare_table(
        self, columns: Sequence[str] | None = None, readers: Readers | None = None
    ) -> Callable[[Monitor], pd.DataFrame]:
        """The rows of some cases, as work that any thread can do. By default those of all."""
        if readers is None:
            self.finish()
            for name, (_, result) in self.own.items():
                if result is not None and result.model.stale:
                    raise FitError(
                        f"The fits of {name!r} are out of date. Fit them again."
                    )
            readers = self.readers()
        groups = {name: self.group_of(name) for name in readers}
        earlier = self._parts

        def work(monitor: Monitor) -> pd.DataFrame:
            parts: dict[str, tuple[object, pd.DataFrame]] = {}
            for name, (key, read) in readers.items():
                wanted = key, groups[name], columns
                if name in earlier and earlier[name][0] == wanted:
                    parts[name] = earlier[name]
                else:
                    parts[name] = wanted, reviewed_table(read(), name, *wanted[1:])
                monitor.report(len(parts), len(readers))
            if columns is not None:  # few, so they can be kept for the next change
                self._parts = parts
            return joined_tables([table for _, table in parts.values()])

        return work

    def _image_of(self, result: Result) -> Layer | None:
        source = result.source
        if source is None or is_plain_image(source):
            return source
        return next(iter(result.images), None) or self.workspace.scans.image_for(source)

    def _listed_layers(self) -> list[OwnLayers]:
        scans, view = self.workspace.scans, self.study.view
        listed = [OwnLayers(self._image_of(x), x) for x in self.study.other_results]
        covered = {
            x for own in listed if own.image for x in scans.channels_of(own.image)
        }
        for layer in self.workspace.layers.users:
            is_new = not (layer in covered or view.has(layer))
            if isinstance(layer, Image) and is_new and is_plain_image(layer):
                listed.append(OwnLayers(layer, None))
                covered.update(scans.channels_of(layer))
        places = {layer: i for i, layer in enumerate(self.workspace.layers.users)}
        return sorted(listed, key=lambda x: places.get(x.image, len(places)))

    def _update(self) -> None:
        known = {x.image for x in self.own.values()}
        listed = self._listed_layers()
        names = _distinct(map(_name_of, listed), self.study.cases.cases)
        self.own = dict(zip(names, listed, strict=True))
        for image, result in listed:
            if result is None and image not in known:  # it has just been opened, on top
                self._choice = image
        self.changed.emit()
        if (announced := (self.name, self.result, self.image)) != self._announced:
            self._announced = announced
            self.chosen.emit()

    def _on_view(self) -> None:
        if self.study.view.name is not None:
            self._choice = None
        self._announced = None
        self._update()

    def _on_result(self, result: Result | None) -> None:
        if result is not None:
            self._choice = None if result is self.study.view.result else result
            result.model.decided.connect(self._on_decided, unique=True)
        self._update()

    def _on_selected(self, result: Result) -> None:
        if result.model.selection and result is not self.result:
            self._on_result(result)

    def _on_decided(self, before: Decisions, after: Decisions) -> None:
        model, view = Signal.sender(), self.study.view
        is_on_view = view.result is not None and view.result.model is model
        self.decided.emit(view.name if is_on_view else model, before, after)


class Same:
    """Equal to another that holds the very same object."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._value is self._value


def _model_of_case(case: Case, rules: Rules) -> ResultModel:
    return case.contents(rules).model


def _itself(model: ResultModel) -> ResultModel:
    return model


def _name_of(own: OwnLayers) -> str:
    """What the user calls a result, or else its image or its layer."""
    if own.result is None:
        return "" if own.image is None else own.image.name
    model, source = own.result.model, own.result.source
    is_clicked = OpenAnnotations.of(own.result.workspace).find(source) is not None
    return model.case or (own.image.name if is_clicked and own.image else model.name)


def _distinct(wanted: Iterable[str], taken: Iterable[str]) -> list[str]:
    used, names = set(taken), []
    for name in wanted:
        names.append(free_name(name, used))
        used.add(names[-1])
    return names
