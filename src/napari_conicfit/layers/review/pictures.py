"""Makes the gallery's pictures in the background, the newest request first."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache, partial

import pandas as pd
from psygnal import Signal

from ...analysis.channels import Channels
from ...analysis.figures.contrast import Contrast
from ...analysis.figures.thumbnails import Thumbnail, image_contrasts, thumbnail
from ...analysis.inputs import image_under
from ...core.arrays import Array
from ...core.tasks import Monitor
from ...study.cases.case import Case
from ...study.cases.case_files import CaseFiles
from ...study.cases.recipe import Recipe
from ...study.result_model import ResultModel
from ...table.columns import bare
from ...table.placing import is_curves
from ..adapters.background import BackgroundTask
from ..adapters.in_table_world import channels_in_table
from ..workspace.fit_layer import channels_for
from .all_cases import AllCases

MOST_KEPT = 1500  # pictures
MOST_WAITING = 200
Source = Callable[[pd.DataFrame], tuple[Channels | None, list[Contrast]]]


class Pictures:
    """`get` gives a picture if it is ready, and else has it made."""

    arrived = Signal()

    def __init__(self, cases: AllCases, side: int) -> None:
        self._cases = cases
        self._side = side
        self._ready: OrderedDict[Hashable, Thumbnail] = OrderedDict()
        self._waiting: dict[Hashable, tuple[str, pd.DataFrame]] = {}
        self._outlines: dict[
            str, tuple[pd.DataFrame, Array]
        ] = {}  # of each case's table
        self.task = BackgroundTask(wait=0)

    def get(self, name: str, model: ResultModel, row: int) -> Thumbnail | None:
        """That of a row of a case. An object that has been edited gets another."""
        table = model.table
        if self._outlines.get(name, (None,))[0] is not table:
            numbers = bare(table).filter(regex="^(center|radius|axis|position)_")
            self._outlines = dict(list(self._outlines.items())[-MOST_WAITING:])
            self._outlines[name] = table, numbers.to_numpy(float)
        key = name, self._outlines[name][1][row].tobytes()
        if key in self._ready:
            self._ready.move_to_end(key)
            return self._ready[key]
        if not is_curves(table):
            self._waiting.pop(key, None)
            self._waiting[key] = name, table.iloc[row : row + 1]
            for old in list(self._waiting)[:-MOST_WAITING]:
                del self._waiting[old]
            self._start()
        return None

    def _start(self) -> None:
        """All requests of one case at a time, so that its file is read once."""
        if self.task.running or not self._waiting:
            return
        name = next(reversed(self._waiting.values()))[0]
        rows = {key: x[1] for key, x in self._waiting.items() if x[0] == name}
        source = self._source(name, next(iter(rows.values())))

        def work(_: Monitor) -> dict[Hashable, Thumbnail]:
            channels, contrasts = None, list[Contrast]()
            with suppress(ValueError):  # the outlines alone, if the image is missing
                channels, contrasts = source(next(iter(rows.values())))
            return {
                k: thumbnail(x, channels, contrasts, self._side)
                for k, x in rows.items()
            }

        self.task.start(work, partial(self._on_done, list(rows)))

    def _on_done(
        self, keys: list[Hashable], future: Future[dict[Hashable, Thumbnail]]
    ) -> None:
        for key in keys:
            self._waiting.pop(key, None)
        self._ready.update(future.result())
        while len(self._ready) > MOST_KEPT:
            self._ready.popitem(last=False)
        self.arrived.emit()
        self._start()

    def _source(self, name: str, row: pd.DataFrame) -> Source:
        cases = self._cases.study.cases
        if (case := cases.cases.get(name)) is not None:
            return partial(_of_case, Case(name, case.image, case.labels), cases.recipe)
        image, result = self._cases.own.get(name, (None, None))
        channels = None
        if result is not None and (layer := image or result.source) is not None:
            with suppress(
                ValueError, AttributeError
            ):  # as for points, which have no voxels
                layers = channels_for([layer])
                channels = channels_in_table(layers, row, result.source)
        return lambda _: (channels, image_contrasts(channels) if channels else [])


@lru_cache(maxsize=3)
def _files_of(case: Case, recipe: Recipe) -> CaseFiles:
    return CaseFiles(case, recipe)


def _of_case(
    case: Case, recipe: Recipe, row: pd.DataFrame
) -> tuple[Channels, list[Contrast]]:
    files = _files_of(case, recipe)
    image = files.image if files.has_image else files.labels
    channels = Channels.of(image_under(row, image, None, None, None))
    return channels, image_contrasts(channels)
