"""Work that is shared among threads."""

import threading
import time

import pytest

from napari_conicfit.core.errors import Cancelled
from napari_conicfit.core.tasks import Monitor, run_threads


@pytest.mark.parametrize("threads", [1, 3])
def test_results_are_in_order_and_progress_comes_in_the_caller(threads):
    def square(n):
        time.sleep(0.001 * (n % 3))
        return n * n

    heard = []
    monitor = Monitor(lambda *step: heard.append((*step, threading.get_ident())))
    assert run_threads(square, range(20), monitor, threads) == [
        n * n for n in range(20)
    ]
    assert heard == [(n + 1, 20, threading.get_ident()) for n in range(20)]


@pytest.mark.parametrize("error", [ZeroDivisionError, Cancelled])
def test_an_error_or_a_cancel_stops_all_threads(error):
    begun, cancel = [], threading.Event()

    def work(n):
        begun.append(n)
        time.sleep(0.005)
        if n == 4:
            cancel.set() if error is Cancelled else 1 / 0

    with pytest.raises(error):
        run_threads(work, range(2000), Monitor(None, cancel), 3)
    assert len(begun) < 1000
