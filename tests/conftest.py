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


def pytest_collection_modifyitems(items):
    """Mark the tests that open a window `gui`, and those that read the real data `slow`."""
    for item in items:
        if {"make_napari_viewer", "qtbot"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.gui)
        if needs_data.mark in item.iter_markers():
            item.add_marker(pytest.mark.slow)
