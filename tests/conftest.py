import gc
from functools import partial
from uuid import uuid4

import pytest
from shapes import needs_data

from napari_conicfit.jit.policy import POLICY


@pytest.fixture
def model():
    """A viewer with no window."""
    from napari.components import ViewerModel
    from npe2 import PluginManager

    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def path(tmp_path):
    """Where to save a project."""
    return tmp_path / "study.conicfit"


@pytest.fixture(autouse=True, scope="session")
def compiled_from_the_first_call():
    """Python and compiled code round differently, and no test should depend on its turn.

    `jit/test_fallbacks.py` tests the fallbacks and the switch, in new processes.
    """
    POLICY.enabled = False


@pytest.fixture(autouse=True)
def recovery_folder(tmp_path_factory, monkeypatch):
    """No test meets the recovery copies of a user, or of another test."""
    folder = tmp_path_factory.getbasetemp() / f"recovery-{uuid4().hex}"
    monkeypatch.setenv("NAPARI_CONICFIT_RECOVERY", str(folder))
    return folder


@pytest.fixture
def qtbot(qtbot, monkeypatch):
    """Waits for as long as a busy machine may need, so that only a fault ends a wait."""
    patient = partial(qtbot.waitUntil, timeout=120_000)
    monkeypatch.setattr(qtbot, "waitUntil", patient)
    return qtbot


@pytest.fixture(autouse=True, scope="module")
def quick_garbage_collection():
    """napari collects all garbage for each layer that goes. That skips what is frozen."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that open a window `gui`, and those that read the real data `slow`.

    Windows share the keyboard and the clipboard, so one process runs all of their tests. Other
    tests go to a process file by file, so that a file's fixtures are made once.
    """
    for item in items:
        fixtures = set(getattr(item, "fixturenames", ()))
        has_window = bool({"make_napari_viewer", "qtbot"} & fixtures)
        if has_window:
            item.add_marker(pytest.mark.gui)
        if needs_data.mark in item.iter_markers():
            item.add_marker(pytest.mark.slow)
        item.add_marker(
            pytest.mark.xdist_group("gui" if has_window else item.path.stem)
        )


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time that they were made, and all processes must name a test alike."""
    return argname if isinstance(val, bytes) else None
