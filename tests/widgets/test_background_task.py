"""The one class behind all background work."""

from threading import Event

import pytest

from napari_conicfit.layers.adapters.background import BackgroundTask


def test_newer_work_cancels_older_and_only_the_last_is_delivered(qtbot):
    task, release, ran, delivered = BackgroundTask(0), Event(), [], []

    def start(name):
        def work(monitor):
            release.wait(30)
            ran.append((name, monitor.cancel.is_set()))
            return name

        task.start(work, lambda future: delivered.append(future.result()))

    for name in "abc":
        start(name)
    assert (task.busy, delivered) == (True, [])
    release.set()
    qtbot.waitUntil(lambda: not task.running)
    assert ran == [("a", True), ("c", False)]
    assert delivered == ["c"]


def test_cancelled_work_ends_with_no_delivery(qtbot):
    task, events = BackgroundTask(0), []
    task.ended.connect(lambda: events.append("ended"))
    task.start(lambda monitor: monitor.cancel.wait(30), events.append)
    task.cancel()
    assert not task.busy
    qtbot.waitUntil(lambda: not task.running)
    assert events == ["ended"]


def test_without_a_window_it_waits_and_an_error_is_in_the_future():
    futures = []
    BackgroundTask(None).start(lambda monitor: 1 / 0, futures.append)
    with pytest.raises(ZeroDivisionError):
        futures[0].result()
