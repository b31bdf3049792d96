"""The cases of a study, with their recipe and rules. `Study` and the dock are its fronts."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from psygnal import Signal

from ...analysis.tracking.track import tracks_among
from ...core.errors import FitError
from ...core.space import Space
from ...core.tasks import Monitor
from ...io.api.image_formats import split_dataset
from ...table.columns import bare
from ...table.decision import DECISION
from ...table.joining import join, with_first_columns
from ..decisions import Decisions
from ..digests import digest
from ..result_model import ResultModel
from ..rules import Rules
from .case import Case, Counts
from .case_files import CaseFiles, correction_to, is_for
from .finding import lesson_of
from .listing import Listed, natural_key
from .measuring import TRACKS, tracking_options
from .names import date_in, distinct_names, guessed_groups, paired
from .recipe import Recipe
from .running import run_cases
from .updating import needs_fits, needs_measuring

WAITING, DONE, FAILED, REVIEWED = "waiting", "done", "failed", "reviewed"
# The fields of a case that a run changes.
_OF_A_RUN = (
    "data",
    "has_fits",
    "counts",
    "fitted_from",
    "measured_from",
    "error",
    "notes",
    "is_reviewed",
)


class CaseSet:
    """Change it only by its methods.

    Attributes
    ----------
    cases : dict of Case
        By name, in natural order.
    recipe : Recipe
    rules : Rules
    revision : int
        It counts the changes.
    rest_of_project : dict
        The layers and all else of the project that it was opened from, to save them again.
    """

    changed = Signal()
    wanted = Signal()  # a viewer that has edits of a case must hand them in now

    def __init__(self) -> None:
        self.cases: dict[str, Case] = {}
        self.recipe = Recipe()
        self.rules = Rules()
        self.revision = 0
        self.rest_of_project: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Case:
        if name not in self.cases:
            example = (
                f" One is called {next(iter(self.cases))!r}." if self.cases else ""
            )
            raise ValueError(f"The study has no case {name!r}.{example}")
        return self.cases[name]

    def _note_change(self) -> None:
        self.revision += 1
        self.changed.emit()

    def put(self, *cases: Case) -> None:
        """Add cases, or replace those of their names."""
        count = len(self.cases)
        self.cases = self.cases | {case.name: case for case in cases}
        if len(self.cases) > count:
            self.cases = {x: self.cases[x] for x in sorted(self.cases, key=natural_key)}
        self._note_change()

    def remove(self, names: Iterable[str]) -> None:
        """Drop cases with their objects. Their files stay."""
        gone = set(names)
        self.cases = {name: x for name, x in self.cases.items() if name not in gone}
        self._note_change()

    def add(self, images: Sequence[Listed], labels: Sequence[Listed]) -> list[str]:
        """Add a case for each file that has none, or give it to the case that is named like it.

        Returns the names of the new cases.
        """
        known = {path for x in self.cases.values() for path in (x.image, x.labels)}
        halves = {
            x.path: x for x in self.cases.values() if bool(x.image) != bool(x.labels)
        }
        pairs = paired(
            [Listed(x.image) for x in halves.values() if x.image]
            + [x for x in images if x.path not in known],
            [Listed(x.labels) for x in halves.values() if x.labels]
            + [x for x in labels if x.path not in known],
        )
        completed, new, firsts = [], [], []
        for pair in pairs:
            image, mask = (x.path if x else "" for x in pair)
            earlier = [halves[path] for path in (image, mask) if path in halves]
            if not earlier:
                new.append((image, mask))
                firsts.append(next(filter(None, pair)))
            elif len(earlier) == 1:
                completed.append(earlier[0]._replace(image=image, labels=mask))
        names = distinct_names(firsts, self.cases)
        about = zip(names, new, firsts, strict=True)
        self.put(
            *completed,
            *(
                Case(
                    x,
                    *paths,
                    date=file.date or date_in(file.name),
                    is_movie=file.is_movie,
                )
                for x, paths, file in about
            ),
        )
        return names

    def groups_in_names(self) -> dict[str, str]:
        """The `guessed_groups` of the cases, by their files or else by their names."""
        return guessed_groups({name: x.path or name for name, x in self.cases.items()})

    def set_groups(self, groups: Mapping[str, str]) -> None:
        """Give cases their groups, by name."""
        self.put(*(self[name]._replace(group=x) for name, x in groups.items()))

    def set_date(self, names: Iterable[str], text: str) -> None:
        """Give cases a date like 2025-01-10 or, with "", none."""
        if text and not (date := date_in(text)):
            raise FitError(f"{text!r} is no date like 2025-01-10.")
        self.put(*(self[name]._replace(date=text and date) for name in names))

    def set_recipe(self, recipe: Recipe) -> None:
        """The cases that it would change are waiting from now on."""
        self.wanted.emit()
        self.recipe = recipe
        self._note_change()

    def correct_voxel_size(self, in_file: Space, wanted: Space) -> None:
        """Give all files of one voxel size another, and take the examples afresh."""
        others = (x for x in self.recipe.corrections if not is_for(x, in_file))
        corrections = *others, correction_to(wanted, in_file)
        self.set_recipe(replace(self.recipe, corrections=corrections))
        teachers = self.recipe.taught_by.split(", ")
        if self.recipe.taught_by in self.cases:
            teachers = [self.recipe.taught_by]
        if all(name in self.cases for name in teachers):
            for i, name in enumerate(teachers):
                self.learn_from(name, in_addition=i > 0)

    def set_rules(self, rules: Rules) -> None:
        """They hold at once for all cases."""
        self.rules = rules
        self._note_change()

    def is_out_of_date(self, case: Case) -> bool:
        """Whether a run would do anything with a case."""
        recipe = self.recipe
        return needs_fits(case, recipe, True) or needs_measuring(case, recipe, True)

    def is_done(self, case: Case) -> bool:
        """Whether a case has objects that are of the recipe, and so count."""
        return case.has_fits and not (case.error or self.is_out_of_date(case))

    def counts(self, name: str) -> Counts:
        """A case's objects, by the present rules."""
        case = self[name]
        if case.has_fits and case.counts.rules != digest(self.rules):
            case = case._replace(counts=Counts.of(case.contents(self.rules).model))
            self.cases[name] = case
        return case.counts

    def state(self, name: str) -> str:
        """It is reviewed if the user says so, or once their decisions leave no flag open."""
        if not self.is_done(case := self[name]):
            return FAILED if case.error else WAITING
        counts = self.counts(name)
        is_settled = counts.has_decisions and not counts.flagged
        return REVIEWED if case.is_reviewed or is_settled else DONE

    def note(self, name: str) -> str:
        """Why a case has failed, or else what there is to know about it."""
        case = self[name]
        files = (split_dataset(x)[0] for x in (case.image, case.labels) if x)
        missing = [f"{x} is missing" for x in files if not os.path.exists(x)]
        return case.error or "; ".join([*missing, *case.notes])

    def table(self) -> pd.DataFrame:
        """The rows of all cases that are done."""
        self.wanted.emit()
        done = filter(self.is_done, self.cases.values())
        return joined_tables([table_of(case, self.rules) for case in done])

    def change_decisions(
        self, name: str, change: Callable[[ResultModel], Decisions]
    ) -> tuple[Decisions, Decisions]:
        """Give a case the decisions that `change` makes of its model. Returns old and new."""
        self.wanted.emit()
        if not (case := self[name]).has_fits:
            raise FitError(f"The case {name!r} has no objects yet.")
        contents = case.contents(self.rules)
        model, before = contents.model, contents.model.decisions
        model.decisions = change(model)
        are_tracks_ours = TRACKS in model.measured and (self.recipe.measures or {}).get(
            "track"
        )
        if are_tracks_ours and model.decisions.excluded != before.excluded:
            options = tracking_options(self.recipe)
            tracks = tracks_among(model.table, ~model.set_aside, options, Monitor())
            model.measured = model.measured | {TRACKS: pd.DataFrame(tracks)}
        self.put(case.with_contents(contents))
        return before, model.decisions

    def choose_recipe(self) -> None:
        """Without a recipe, search like the first case with clicks, or else fit the labels."""
        self.wanted.emit()
        if self.recipe.step:
            return
        errors = []
        for case in self.cases.values():
            if case.image and case.data and case.contents(self.rules).annotation:
                try:
                    self.learn_from(case.name)
                except FitError as error:
                    errors.append(error)
                else:
                    return
        if errors:
            raise errors[0]
        lack_objects = [x for x in self.cases.values() if not x.has_fits]
        if any(case.labels for case in lack_objects):
            self.set_recipe(self.recipe.fitting({}))
        elif lack_objects:
            raise FitError(
                "Nothing says what to find. Click about three objects in one of the images."
            )

    def learn_from(self, name: str, in_addition: bool = False) -> None:
        """Search with the examples of a case, alone or beside those of the recipe."""
        self.wanted.emit()
        case, recipe = self[name], self.recipe
        like, options = lesson_of(CaseFiles(case, recipe), case.contents(self.rules))
        if in_addition and recipe.like is not None:
            like, name = recipe.like + like, f"{recipe.taught_by or 'others'}, {name}"
        self.set_recipe(recipe.searching_for(like, options, name))

    def waiting(self) -> list[Case]:
        """The cases that a run takes on. Those that have failed are tried again."""
        self.wanted.emit()
        return [x for x in self.cases.values() if x.error or self.is_out_of_date(x)]

    def take_runs(self, *runs: tuple[Case, Case]) -> None:
        """Keep what a run has made of cases, each given as it was and as it is now.

        That is dropped where the user has changed the objects meanwhile.
        """
        self.wanted.emit()
        self.put(
            *(
                now._replace(**{name: getattr(after, name) for name in _OF_A_RUN})
                for before, after in runs
                if (now := self.cases.get(before.name))
                and now.data is before.data
                and (now.image, now.labels) == (before.image, before.labels)
            )
        )

    def run(self, monitor: Monitor) -> None:
        """Do what is waiting. Each case is kept as soon as it is done."""
        run_cases(self.waiting(), self.recipe, self.rules, monitor, self.take_runs)


def table_of(
    case: Case, rules: Rules, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """The rows of a case, with all their columns or with those of these that they have."""
    return reviewed_table(case.contents(rules).model, case.name, case.group, columns)


def reviewed_table(
    model: ResultModel, name: str, group: str, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """A model's rows as those of a case, with `case` and `group` first and with `decision`."""
    whole = model.full_table()
    table = bare(whole)
    if DECISION not in table:
        table = table.assign(**model.decision_columns())
    if columns is not None:
        table = table[[x for x in dict.fromkeys(columns) if x in table]]
    table = with_first_columns(table, case=name, group=group)
    table.attrs = whole.attrs | table.attrs
    return table


def joined_tables(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tables of `reviewed_table` as one, which has no rows if there are none."""
    names = "case", "group", "label", "status", DECISION
    return join(tables) if tables else pd.DataFrame(columns=list(names))
