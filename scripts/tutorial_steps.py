"""The steps of the tutorials in a real window, for their pictures and their tests.

Each tutorial yields the name of a picture, and the text in the window that its page quotes.
"""

import numpy as np
from qtpy.QtTest import QTest

from napari_conicfit.cli import main
from napari_conicfit.layers.workspace.workspace import workspace_of

CLICKS = (31, 56), (60, 108), (91, 81)  # y and x in µm


def open_dock(viewer, name="Find, review and compare"):
    entry = viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]
    QTest.qWait(200)
    return entry.dock


def settle(viewer, dock):
    """Wait until no search, run, fit or comparison is left."""
    jobs = (
        dock.job,
        dock.find.find.job,
        dock.fit.job,
        dock.measure.job,
        dock.compare.job,
    )
    QTest.qWait(300)
    while any(job.running for job in jobs) or workspace_of(viewer).is_busy:
        QTest.qWait(20)


def press(viewer, dock, button):
    button.native.click()
    settle(viewer, dock)


def snap(viewer, dock, *world_points):
    clicks = dock.find.start().points
    for point in world_points:
        clicks.add(clicks.world_to_data(point))
        settle(viewer, dock)


def draw(viewer, dock, *ends):
    """A diameter in any plane."""
    image = dock.find.image.value
    dock.planes.click(*(np.array(image.world_to_data(end)) for end in ends))
    settle(viewer, dock)


def nuclei(viewer):
    main(["demo", "--images", "images"])
    dock = open_dock(viewer)
    dock.add.add(["images"])
    settle(viewer, dock)
    snap(viewer, dock, *CLICKS)
    yield "nuclei-1", f"{dock.cases.groups.value} {dock.find.message.value}"
    press(viewer, dock, dock.run.button)
    done = dock.run.message.value
    dock.show_tab("Review")
    dock.review.rules.border.value = True
    settle(viewer, dock)
    dock.review.go_on()
    yield "nuclei-2", done
    dock.show_tab("Compare")
    settle(viewer, dock)
    yield "nuclei-3", dock.compare.summary.value
    dock.show_tab("Measure")
    dock.measure.intensities.shell.value = True
    press(viewer, dock, dock.measure.intensities.measure_button)
    dock.show_tab("Compare")
    dock.compare.measure.value = "intensity_ratio_marker"
    settle(viewer, dock)
    yield "nuclei-4", dock.compare.measure.current_choice


def organs(viewer):
    viewer.open_sample("napari-conicfit", "ct")
    dock = open_dock(viewer)
    press(viewer, dock, dock.find.planes_button)
    dock.find.snap.through.value = True
    draw(viewer, dock, (55, 84, 71), (55, 84, 109))
    yield "organs-1", dock.find.message.value
    press(viewer, dock, dock.find.accept_button)
    draw(viewer, dock, (62, 168, 73), (62, 168, 127))
    draw(viewer, dock, (62, 145, 100), (62, 191, 100))
    draw(viewer, dock, (14, 168, 100), (110, 168, 100))
    press(viewer, dock, dock.find.accept_button)
    press(viewer, dock, dock.table_button)
    yield "organs-2", dock.table.model.names[1]


def cells(viewer):
    viewer.open_sample("napari-conicfit", "movie")
    viewer.dims.set_current_step(0, 0)
    dock = open_dock(viewer)
    snap(viewer, dock, (0, 24, 24), (0, 28, 68), (0, 71, 115))
    press(viewer, dock, dock.find.find.button)
    press(viewer, dock, dock.table_button)
    yield "cells-1", dock.find.find.summary.value
    dock.show_tab("Measure")
    dock.measure.intensities.folded.section.collapse(animate=False)
    dock.measure.tracks.folded.section.expand(animate=False)
    press(viewer, dock, dock.measure.tracks.track_button)
    press(viewer, dock, dock.measure.tracks.plot_button)
    viewer.dims.set_current_step(0, 11)
    dock.tracks.refresh()
    yield "cells-2", dock.measure.tracks.summary.value


TUTORIALS = {"nuclei": nuclei, "organs": organs, "cells": cells}
