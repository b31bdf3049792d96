"""The limit on the threads of NumPy's linear algebra."""

from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from napari_conicfit.core.blas import one_blas_thread


def blas_threads():
    """Those of the libraries with one pool for the whole process."""
    pools = [x for x in threadpool_info() if x.get("threading_layer") == "pthreads"]
    return min((x["num_threads"] for x in pools), default=1)


def test_the_limit_lasts_until_the_last_thread_leaves_and_is_then_the_users_again():
    before = blas_threads()
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        second.__enter__()
        other.submit(first.__exit__, None, None, None).result()
        assert blas_threads() == 1
        second.__exit__(None, None, None)
        assert blas_threads() == before
        with threadpool_limits(1):
            assert blas_threads() == 1
