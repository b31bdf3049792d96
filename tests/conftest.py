import pytest


@pytest.fixture
def model():
    """A viewer with no window."""
    from napari.components import ViewerModel
    from npe2 import PluginManager

    PluginManager.instance().discover()
    return ViewerModel()
