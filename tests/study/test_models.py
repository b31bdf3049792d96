"""The state of an annotation and of a result, with no viewer."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from napari_conicfit.study.annotation.click_state import ClickState
from napari_conicfit.study.annotation.model import Annotation
from napari_conicfit.study.result_model import UPDATING, ResultModel


def clicks(*ids):
    points = np.arange(2.0 * len(ids)).reshape(-1, 2)
    return ClickState(
        points, pd.DataFrame({"object_id": np.array(ids, int)}), (None,) * len(ids), 1
    )


def fits(*labels):
    status = ["poor_fit" if label == 5 else "ok" for label in labels]
    return pd.DataFrame({"label": labels, "status": status, "area": 1.0})


@pytest.mark.slow
def test_the_models_import_neither_napari_nor_qt():
    script = (
        "import sys\n"
        "import napari_conicfit.study.annotation.find_all, napari_conicfit.study.result_model\n"
        "print(*{'napari', 'qtpy', 'magicgui'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


def test_each_edit_is_one_event_and_one_step():
    annotation, seen = Annotation(clicks()), []
    annotation.events.clicks.connect(lambda state: seen.append(state.ids.tolist()))
    annotation.edit(clicks(1, 1, 2))
    annotation.edit(clicks(1, 1, 2))  # no change
    annotation.delete(1)
    annotation.undo()
    annotation.undo()
    annotation.undo()  # nothing is left to undo
    annotation.redo()
    assert seen == [[1, 1, 2], [2], [1, 1, 2], [], [1, 1, 2]]


def test_accepting_and_reopening():
    annotation = Annotation(clicks(1, 1, 4))
    annotation.accept()
    assert (annotation.clicks.current, annotation.accepted_ids) == (5, [1, 4])
    annotation.reopen(4)
    assert annotation.accepted_ids == [1]
    with pytest.raises(ValueError, match="no object 3"):
        annotation.reopen(3)


def test_a_refit_keeps_the_selection_and_exclusions_by_object():
    result, events = ResultModel(table=fits(3, 5, 8), color_by="area"), []
    result.selection = (2,)
    result.toggle_excluded([1])
    result.staleness = UPDATING
    result.events.connect(lambda info: events.append(info.signal.name))
    result.set_table(fits(1, 2, 5, 8), refit=True, color_by="area")
    assert events == ["table"]
    assert (result.selected, result.stale) == (3, False)
    assert result.excluded.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("status", "shown"),
    [("all", [5, 8]), ("flagged", [5]), ("ok", [8]), ("excluded", [3])],
)
def test_the_rows_that_are_shown(status, shown):
    result = ResultModel(table=fits(3, 5, 8), status_filter=status)
    result.toggle_excluded([0])
    assert result.table.label[result.shown].tolist() == shown


def test_a_refused_table_changes_nothing():
    result = ResultModel(table=fits(3))
    with pytest.raises(ValueError, match="no column status"):
        result.set_table(fits(1).drop(columns="status"))
    assert result.table.label.tolist() == [3]
