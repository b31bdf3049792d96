import pytest

from napari_conicfit.jit.dispatcher import POLICY


@pytest.fixture
def model():
    """A viewer with no window."""
    from napari.components import ViewerModel
    from npe2 import PluginManager

    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture(autouse=True, scope="session")
def compiled_from_the_first_call():
    """Python and compiled code round differently, and no test should depend on its turn."""
    POLICY.enabled = False
