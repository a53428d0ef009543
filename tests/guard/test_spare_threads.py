import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from ooc_rel.guard.spare_threads import SpareThreads, in_parallel, lending


@pytest.fixture
def pool():
    with ThreadPoolExecutor(1) as executor, lending(SpareThreads(1, executor.submit)):
        yield executor


def test_without_spare_threads_the_caller_makes_every_call():
    assert in_parallel([threading.get_ident] * 3) == [threading.get_ident()] * 3


def test_calls_run_side_by_side_and_keep_their_order(pool):
    both = threading.Barrier(2, timeout=60)
    assert in_parallel(partial(lambda own: (both.wait(), own)[1], number) for number in range(4)) == [
        0,
        1,
        2,
        3,
    ]


def test_a_busy_thread_is_not_waited_for(pool):
    release = threading.Event()
    pool.submit(release.wait)
    try:
        assert in_parallel([threading.get_ident] * 3) == [threading.get_ident()] * 3
    finally:
        release.set()


def test_an_error_in_a_spare_thread_reaches_the_caller(pool):
    caller, both = threading.get_ident(), threading.Barrier(2, timeout=60)

    def call():
        both.wait()
        if threading.get_ident() != caller:
            raise KeyError

    with pytest.raises(KeyError):
        in_parallel([call, call])
