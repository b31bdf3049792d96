"""The steps of the tutorials in a real window, for their pictures and their tests.

Each tutorial yields the name of a picture, and the text in the window that its page quotes.
"""

from qtpy.QtTest import QTest

from napari_conicfit.widgets.results import open_results


def dock(viewer, name):
    widget = viewer.window.add_plugin_dock_widget("napari-conicfit", name)[1]
    QTest.qWait(200)
    return widget


def settle(annotate):
    while annotate.find.job.running or annotate.annotator.fitter.is_busy:
        QTest.qWait(20)


def measured(widget, section, button):
    section.folded.section.expand(animate=False)
    button.native.click()
    QTest.qWait(100)
    while widget.job.running or section.workspace.is_busy:
        QTest.qWait(50)


def start_snapping(viewer, image):
    annotate = dock(viewer, "Annotate")
    annotate.image.value = image
    annotate.snap.on.value = True
    annotate.start_button.native.click()
    return annotate


def snap(annotate, *world_points):
    clicks = annotate.annotator.points
    for point in world_points:
        clicks.add(clicks.world_to_data(point))
        settle(annotate)


def find_all(annotate):
    annotate.find.button.native.click()
    settle(annotate)


def turn_to_measure(viewer, annotate):
    viewer.window.remove_dock_widget(annotate.native.parent())
    return dock(viewer, "Measure")


def nuclei(viewer):
    dna, *_ = viewer.open_sample("napari-conicfit", "marker")
    annotate = start_snapping(viewer, dna)
    yield "nuclei-1", annotate.message.value
    snap(annotate, (18, 17), (49, 79), (110, 111))
    yield "nuclei-2", annotate.message.value
    find_all(annotate)
    annotate.table_button.native.click()
    yield "nuclei-3", annotate.find.summary.value
    measure = turn_to_measure(viewer, annotate)
    section = measure.intensities
    section.shell.value = True
    measured(measure, section, section.measure_button)
    results = open_results(viewer)
    results.plot.x.value = "intensity_ratio_marker"
    yield "nuclei-4", results.plot.x.value


def organs(viewer):
    (scan,) = viewer.open_sample("napari-conicfit", "ct")
    annotate = start_snapping(viewer, scan)
    annotate.snap.window.native.setCurrentText("soft tissue")
    yield "organs-1", annotate.grid.voxel_size.value
    z = viewer.dims.point[0]
    snap(annotate, (z, 84, 90))
    yield "organs-2", annotate.message.value
    snap(annotate, (z, 168, 100), (z, 168, 220), (z, 105, 255))
    annotate.accept_button.native.click()
    settle(annotate)
    annotate.table_button.native.click()
    results = open_results(viewer)
    QTest.qWait(300)
    yield (
        "organs-3",
        results.model.headerData(1, results.view.horizontalHeader().orientation()),
    )


def cells(viewer):
    (movie,) = viewer.open_sample("napari-conicfit", "movie")
    viewer.dims.set_current_step(0, 0)
    annotate = start_snapping(viewer, movie)
    snap(annotate, (0, 24, 24), (0, 28, 68), (0, 71, 115))
    yield "cells-1", annotate.message.value
    find_all(annotate)
    annotate.table_button.native.click()
    yield "cells-2", annotate.find.summary.value
    measure = turn_to_measure(viewer, annotate)
    measure.intensities.folded.section.collapse(animate=False)
    measured(measure, measure.tracks, measure.tracks.track_button)
    viewer.dims.set_current_step(0, 11)
    yield "cells-3", measure.tracks.summary.value


TUTORIALS = {"nuclei": nuclei, "organs": organs, "cells": cells}
