"""What answers before a kernel is compiled, and the switch to compiled code."""

import json
import os
import pickle
import subprocess
import sys
import textwrap

import known_fits
import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def run_known_fits(folder, how):
    subprocess.run([sys.executable, known_fits.__file__, folder / how, how], check=True)
    return pickle.loads((folder / how).read_bytes())


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return run_known_fits(tmp_path_factory.mktemp("run"), "compiled")


@pytest.fixture(scope="module")
def fallen_back(tmp_path_factory, compiled):
    return run_known_fits(tmp_path_factory.mktemp("run"), "fallbacks")


def test_the_known_fits_call_every_kernel(compiled):
    """So each has its indices checked. A new kernel needs a case in known_fits.py."""
    _, called, _ = compiled
    assert len(called) > 40
    assert set(known_fits.all_kernels()) == called


def test_they_call_every_fallback(fallen_back):
    _, _, called = fallen_back
    kernels = known_fits.all_kernels()
    assert {name for name in kernels if kernels[name].fallback} == called


@pytest.mark.parametrize("name", known_fits.known_fits())
def test_fallbacks_give_the_compiled_tables(compiled, fallen_back, name):
    # A snap works in 32 bits, and the bounding ellipsoids stop at a tolerance.
    rtol = (
        1e-3
        if name.startswith("snap") or "inscribed" in name or "enclosing" in name
        else 1e-6
    )
    pd.testing.assert_frame_equal(
        fallen_back[0][name], compiled[0][name], rtol=rtol, atol=rtol
    )


def run_with_empty_cache(folder, script):
    """What a script prints as JSON. It can import from `folder`."""
    paths = [str(folder), os.path.dirname(known_fits.__file__)]
    settings = {
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "PYTHONPATH": os.pathsep.join(paths),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [sys.executable, "-c", "import json\n" + textwrap.dedent(script)]
    output = subprocess.check_output(command, env=os.environ | settings)
    return json.loads(output)


def test_a_new_users_first_table_and_snap_wait_for_no_compiler(tmp_path):
    radii, snapped, compiled = run_with_empty_cache(
        tmp_path,
        """
        import numpy as np, napari_conicfit as cf
        from known_fits import POLICY, WHOLE, all_kernels, known_fits
        POLICY.seconds_left = np.inf  # however slow this machine is
        mask = np.tile(WHOLE[2], (51, 51))
        numbers = np.arange(1, 2602).reshape(51, 51).repeat(24, 0).repeat(70, 1)
        table = cf.fit_labels(mask * numbers)
        snapped = known_fits()["snap 2D"].fit()
        compiled = [name for name, kernel in all_kernels().items() if kernel.signatures]
        print(json.dumps([table.radius_0.tolist(), snapped.radius_0[0], compiled]))
        """,
    )
    assert radii == pytest.approx([30] * 2601, rel=0.01)
    assert snapped == pytest.approx(30, rel=0.05)
    assert compiled == []


@pytest.fixture
def package(tmp_path):
    """A kernel that returns its helper's value, with a fallback that returns -1."""
    (folder := tmp_path / "toy").mkdir()
    (folder / "__init__.py").touch()
    (folder / "part.py").write_text(
        "from napari_conicfit.jit.kernels import helper\n"
        "@helper\ndef value(): return 1\n"
    )
    (folder / "whole.py").write_text(
        "from napari_conicfit.jit.kernels import kernel_or\n"
        "from .part import value\n"
        "@kernel_or(lambda x: -1)\ndef answer(x): return value() + x\n"
    )
    return tmp_path


UNTIL_COMPILED = """
    import time
    from toy.whole import answer
    answers = [answer(0)]
    while answers[-1] == -1:
        time.sleep(0.05)
        answers.append(answer(0))
    compiled_here = sum(answer.stats.cache_misses.values())
    print(json.dumps([answers[0], answers[-1], compiled_here]))
"""


def test_another_process_compiles_and_its_code_takes_over(package):
    assert run_with_empty_cache(package, UNTIL_COMPILED) == [-1, 1, 0]
    assert run_with_empty_cache(package, UNTIL_COMPILED) == [1, 1, 0]


def test_a_changed_helper_in_another_file_leaves_no_stale_kernel(package):
    run_with_empty_cache(package, UNTIL_COMPILED)
    part = package / "toy" / "part.py"
    part.write_text(part.read_text().replace("return 1", "return 2"))
    assert run_with_empty_cache(package, UNTIL_COMPILED) == [-1, 2, 0]
    assert len(list(package.rglob("whole.answer.*.nbc"))) == 1


@pytest.mark.parametrize(
    "damage",
    [lambda x: x[:100], lambda x: x[:34] + bytes(2000) + x[2034:]],
    ids=["cut short", "a block of zeros"],
)
def test_a_damaged_cache_is_compiled_again(package, damage):
    script = "from napari_conicfit.jit.policy import POLICY; POLICY.enabled = False"
    run_with_empty_cache(package, f"    {script}{UNTIL_COMPILED}")
    (file,) = package.rglob("whole.answer.*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert run_with_empty_cache(package, UNTIL_COMPILED) == [1, 1, 1]


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.FunctionCache",
        "numba.core.caching.FunctionCache.__init__ = lambda self: None",
        "numba.core.caching.Cache._index_key = lambda self: None",
    ],
)
def test_another_numba_still_compiles(package, change):
    script = f"""
        import numba.core.caching
        numba.njit(lambda: 0)()  # so that numba has imported what it needs itself
        {change}
        from napari_conicfit.jit.policy import POLICY
        POLICY.enabled = False
        from toy.whole import answer
        print(json.dumps([answer(0), len(answer.signatures)]))
    """
    assert run_with_empty_cache(package, script) == [1, 1]


def test_where_no_process_can_start_the_caller_compiles_once_its_time_is_spent(package):
    script = """
        import sys
        sys.frozen = True
        from napari_conicfit.jit.policy import POLICY
        from toy.whole import answer
        first = answer(0)
        POLICY.seconds_left = 0
        print(json.dumps([first, answer(0), sum(answer.stats.cache_misses.values())]))
    """
    assert run_with_empty_cache(package, script) == [-1, 1, 1]
