"""labctl's own limit on the threads of linear algebra."""

from threadpoolctl import threadpool_info, threadpool_limits

import labctl
from benchmarks.light import MACHINES
from labctl.cores import one_blas_thread
from support.watchers import At


def threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_a_run_has_one_thread_and_leaves_the_process_as_it_was():
    with one_blas_thread():
        pass  # loads every library
    during = []
    with threadpool_limits(2, "blas"):
        labctl.run(MACHINES["pspim"], watcher=At(2, lambda scene: during.append(threads())))
        assert (during, threads()) == ([{1}], {2})


def test_limits_that_overlap_end_with_the_last():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
