"""A whole study: running it, and the window's answers. Needs a display, or xvfb-run."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.ndimage as ndi
import tifffile
from timing import header, line, ms, race, seconds

import napari_conicfit as cf

CLOCK = time.process_time


def nuclei(side, count, seed):
    """An image of so many bright ellipses on a jittered grid, and their labels."""
    rng, across = np.random.default_rng(seed), int(np.ceil(count**0.5))
    step, labels = side // across, np.zeros((side, side), np.uint16)
    y, x = np.indices((step, step)) - step / 2
    for label in range(count):
        turn, (a, b) = rng.uniform(0, np.pi), step * rng.uniform(0.22, 0.36, 2)
        u, v = np.cos(turn) * y + np.sin(turn) * x, np.cos(turn) * x - np.sin(turn) * y
        row, column = np.multiply(divmod(label, across), step)
        tile = labels[row : row + step, column : column + step]
        tile[np.hypot(u / a, v / b) < 1] = label + 1
    light = ndi.gaussian_filter(
        rng.uniform(150, 250, count + 1)[labels] * (labels > 0), 1
    )
    return rng.poisson(light + 20).astype(np.uint16), labels


def write_images(folder, number, side, count):
    """Returns examples from the first."""
    folder.mkdir()
    for i in reversed(range(number)):
        image, labels = nuclei(side, count, i)
        tifffile.imwrite(folder / f"{('ctrl', 'drug')[i % 2]}_{i // 2 + 1}.tif", image)
    return cf.Examples(image, cf.fit_labels(labels)[:3])


def running(folder):
    like = write_images(folder / "many", 200, 320, 50)
    paths = sorted((folder / "many").iterdir())

    def loop(some=paths):
        return [cf.detect(cf.read_image(path), like=like) for path in some]

    race(lambda: loop(paths[:2]), rounds=1)
    start, alone = time.perf_counter(), seconds(loop, CLOCK)
    middle, ours = (
        time.perf_counter(),
        seconds(lambda: cf.Study(paths).detect(like=like), CLOCK),
    )
    clocks = middle - start, time.perf_counter() - middle
    header("200 images", "Processor time", "Clock", "Cores busy")
    for name, used, clock in zip(("loop", "study"), (alone, ours), clocks, strict=True):
        line(name, f"{used:.1f} s", f"{clock:.1f} s", f"{used / clock:.2f}")
    line("ratio", f"{ours / alone:.2f}", f"{clocks[1] / clocks[0]:.2f}", "")


def actions(folder):
    """Each is one click, or the choice of a folder."""
    from window import idle, open_widget

    write_images(folder / "few", 24, 320, 50)
    viewer, dock = open_widget("Annotate")
    dock.add.add([str(folder / "few")])  # Add…, A folder…, and the dialog
    idle(2000)
    for row in cf.fit_labels(nuclei(320, 50, 0)[1])[:3].itertuples():
        dock.find.start().points.add((row.center_0, row.center_1))
        dock.find.annotator.fitter.settle()
    steps = dock.run.button.native.click, lambda: dock.show_tab("Compare")
    start = time.perf_counter()
    for step in steps:
        step()
        while dock.job.running or dock.compare.job.running:
            idle(20)
    assert dock.compare.comparison.groups.n_cases.tolist() == [12, 12]
    header("From three clicks to the comparison", "More actions", "Clock")
    line("24 images", 3 + len(steps), f"{time.perf_counter() - start:.1f} s")
    viewer.close()


def answers(viewer, steps):
    """For each kind of step the median time until the table is new, and that less painting."""
    from window import Painting, idle

    from napari_conicfit.layers.workspace.workspace import workspace_of

    for name, step in steps.items():
        times = []
        for i in range(7):
            idle(700)
            start, painted = time.perf_counter(), Painting.total
            step(i)
            idle(0)
            while workspace_of(viewer).is_busy:
                idle(1)
            total = time.perf_counter() - start
            times.append((total, total - Painting.total + painted))
        line(name, *map(ms, np.median(times, axis=0)))


def edits(dock):
    annotator, review = dock.find.annotator, dock.review
    scores = np.nanquantile(annotator.table.score, (0.1, 0))
    places = annotator.table[["center_0", "center_1"]].to_numpy()[10:]
    labels = annotator.ids[10:]
    return {
        "delete an object": lambda i: annotator.delete(labels[i]),
        "snap one again": lambda i: annotator.points.add(places[i]),
        "undo": lambda _: annotator.undo(),
        "move the score slider": lambda i: annotator.set_min_score(scores[i % 2]),
        "keep one, and go on": lambda _: (review.go_on(), review.keep()),
    }


def editing(folder):
    from window import open_widget

    def searched(count, number):
        like = write_images(folder / f"{count}", number, 1024, count)
        study = cf.Study(folder / f"{count}")
        study.detect(like=like)
        study.measure()
        return study, like

    study, like = searched(1000, 1)
    for name in ("a case", "an open image"):
        header(f"Among 1,000 objects of {name}", "Clock", "Without painting")
        viewer, dock = open_widget("Annotate")
        if name == "a case":
            study.show(viewer, "ctrl_1")
        else:
            viewer.open(study.cases.image["ctrl_1"], plugin="napari-conicfit")
            dock.find.start().find_all(like=like)
            dock.find.annotator.fitter.settle()
        dock.show_table()
        answers(viewer, edits(dock))
        viewer.close()
    header("Cases of 1024 x 1024 with 500 objects", "Clock", "Without painting")
    viewer, dock = open_widget("Annotate")
    found, _ = searched(500, 2)
    for i, name in enumerate(found.cases.index):
        tifffile.imwrite(folder / f"{name}_mask.tif", nuclei(1024, 500, i)[1])
    fitted = cf.Study(folder / "500", f"{folder}/*_mask.tif")
    fitted.fit()
    dock.show_table()
    for kind, study in ("found", found), ("labelled", fitted):
        study.show(viewer, "ctrl_1")
        go_to = {
            f"go to a case, {kind}": lambda i: dock.cases.view.selectRow(1 - i % 2)
        }
        answers(viewer, go_to)
    viewer.close()


def write_large(folder):
    """2,000 cases of 500 objects each. Twenty are searched, and the others are their copies."""
    like = write_images(folder / "large", 20, 1024, 500)
    study = cf.Study(folder / "large", groups={"ctrl": "ctrl*", "drug": "drug*"})
    study.detect(like=like)
    study.measure()
    cases = study._cases
    originals = list(cases.cases.values())
    cases.put(*(x._replace(name=f"{x.name}_{i}") for x in originals for i in range(99)))
    study.save(folder / "large.conicfit")


def open_large(folder):
    import resource

    from window import idle, longest_freeze, open_widget

    from napari_conicfit.layers.workspace.workspace import workspace_of
    from napari_conicfit.widgets.jobs import warm_up

    def peak():
        return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB"

    viewer, dock = open_widget("Annotate")
    warm_up().result()
    idle(1000)
    path = folder / "large.conicfit"
    header(
        f"2,000 cases, a million objects, {path.stat().st_size >> 20} MiB",
        "Clock",
        "Peak",
    )
    opening = seconds(lambda: (cf.open_project(viewer, path), idle(0)))
    line("open in the window", ms(opening), peak())
    dock.find.annotator.delete(1)
    workspace_of(viewer).settle()
    idle(1000)
    saving = dock.project.actions
    held = longest_freeze(saving.save, lambda: saving.saving.running)[0]
    line("save one edit: the longest freeze", ms(held), peak())
    for tab, task in (
        ("Compare", dock.compare.job),
        ("Review", dock.review.reviewer.task),
    ):
        start = time.perf_counter()
        held = longest_freeze(lambda x=tab: dock.show_tab(x), lambda x=task: x.running)[
            0
        ]
        clock = time.perf_counter() - start - 0.8
        line(f"{tab}, which freezes it for {ms(held)}", ms(clock), peak())
    viewer.close()
    line("`Study.table`", ms(seconds(lambda: cf.Study.open(path).table)), peak())


if __name__ == "__main__":
    if sys.argv[1:]:
        sys.exit(globals()[sys.argv[1]](Path(sys.argv[2])))
    with tempfile.TemporaryDirectory() as scratch:
        for part in (running, actions, editing, write_large, open_large):
            subprocess.run(
                [sys.executable, __file__, part.__name__, scratch], check=True
            )
