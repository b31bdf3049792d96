"""Timing and printing that the benchmarks share."""

import time

import numpy as np

from napari_conicfit.jit.policy import POLICY


def seconds(function, clock=time.perf_counter):
    start = clock()
    function()
    return clock() - start


def race(*functions, rounds=9, clock=time.perf_counter):
    """The median time of each function, warm. They take turns, so they share the load."""
    POLICY.enabled = False  # so the first round, which is not counted, compiles
    times = [[seconds(x, clock) for x in functions] for _ in range(rounds + 1)]
    return np.median(times[1:], axis=0)


def header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def line(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ms(value):
    return f"{1000 * value:,.{0 if value > 0.01 else 1 if value > 0.001 else 3}f} ms"


def compare(work, peer_name, ours, peer, rounds=9):
    a, b = race(ours, peer, rounds=rounds)
    line(work, peer_name, ms(a), ms(b), f"{a / b:.2f}")
