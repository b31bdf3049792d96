"""`conicfit run`: does what is waiting in a project, and saves it there."""

import sys
import time
from argparse import Namespace
from collections import Counter

from tqdm import tqdm

from ..core.files import FileError, check_access
from ..core.tasks import Monitor
from ..study.cases.case import Case
from ..study.cases.case_set import CaseSet
from ..study.cases.running import run_cases
from ..study.cases.study_records import open_cases, save_cases
from ..study.digests import file_stamp
from .batch import cluster
from .interruptions import uninterrupted
from .outputs import hides_bar

# So that a process which is killed loses little, it saves as it goes: at most every so many
# seconds, and for at most this share of the time.
SAVE_SECONDS = 2.0
SAVE_SHARE = 0.05


class _Saver:
    """Saves the cases in their project, unless another program has written that meanwhile."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._stamp = file_stamp(path)
        self.cases = open_cases(path)
        self._revision = self.cases.revision
        self._due = 0.0

    def save(self) -> None:
        if self.cases.revision == self._revision:
            return
        if file_stamp(self._path) != self._stamp:
            self._revision = self.cases.revision
            raise FileError(
                f"{self._path} was saved by another program during the run, and is left as it "
                "is; run it again"
            )
        start = time.monotonic()
        with uninterrupted():
            save_cases(self.cases, self._path, overwrite=True)
            self._stamp, self._revision = file_stamp(self._path), self.cases.revision
        self._due = start + max(SAVE_SECONDS, (time.monotonic() - start) / SAVE_SHARE)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()


def run(arguments: Namespace) -> int:
    """Returns 1 if any case has failed."""
    saver = _Saver(arguments.project)
    cases = saver.cases
    cases.choose_recipe()
    if waiting := cases.waiting():
        check_access(arguments.project)
    bar = tqdm(total=len(waiting), disable=hides_bar(arguments), leave=False)

    def done(run: tuple[Case, Case]) -> None:
        cases.take_runs(run)
        after = run[1]
        if after.error or not arguments.quiet:
            tqdm.write(_line(after), sys.stderr)
        bar.update()
        saver.save_if_due()

    try:
        with bar, cluster(arguments.scheduler):
            run_cases(waiting, cases.recipe, cases.rules, Monitor(), done)
    finally:
        saver.save()
        if not arguments.quiet:
            print(f"{arguments.project}: {_states(cases)}", file=sys.stderr)
    return int(any(case.error for case in cases.cases.values()))


def _line(case: Case) -> str:
    if case.error:
        return f"error: {case.name}: {case.error}"
    return f"{case.name}: {case.counts.objects} objects, {case.counts.flagged} flagged"


def _states(cases: CaseSet) -> str:
    counts = Counter(map(cases.state, list(cases.cases)))
    return ", ".join(f"{n} {state}" for state, n in counts.items()) or "it has no cases"
