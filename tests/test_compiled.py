"""First answers that do not wait for the compiler."""

import json
import os
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

from napari_conicfit.compiled import Deferred, compiling

FIRST_ANSWERS = """
import numpy as np, napari_conicfit as cf
y, x = np.indices((60, 80))
table = cf.fit_labels(((y - 10.3) / 20) ** 2 + ((x - 40.2) / 30) ** 2 < 1)
t = np.linspace(0, 6, 40)
fit = cf.fit_ellipse(np.c_[9 * np.cos(t), 4 * np.sin(t)])
print([*table.loc[0, ["radius_0", "radius_1"]].astype(float), *fit.radii.tolist()])
"""


def test_small_first_fits_compile_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", FIRST_ANSWERS], env=environment
    )
    assert_allclose(json.loads(printed), [30, 20, 9, 4], rtol=0.01)
    assert not list(tmp_path.rglob("*.nbc"))


def test_large_or_many_calls_are_compiled(monkeypatch):
    monkeypatch.setattr(Deferred, "calls_in_python", 12)

    def fresh():
        kernel = Deferred(lambda values: values.sum(), 1)
        monkeypatch.setattr(kernel, "_cached", lambda: False)
        return kernel

    # Python gives NumPy's float, and compiled code a plain one.
    kernel = fresh()
    kinds = [type(kernel(np.ones(10))) for _ in range(Deferred.calls_in_python + 1)]
    assert kinds == [np.float64] * Deferred.calls_in_python + [float]
    assert type(fresh()(np.ones(11))) is float
    with compiling():
        assert type(fresh()(np.ones(1))) is float
