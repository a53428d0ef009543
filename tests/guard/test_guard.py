import errno
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

import psutil
import pytest

from ooc_rel.errors import BudgetError, InputError, OutOfTimeError
from ooc_rel.guard import child
from ooc_rel.guard.child import in_child
from ooc_rel.guard.memory import MemoryBudget, shortages_explained
from ooc_rel.guard.watch import Need, check_now, keep_watchdog, shielded, watched
from ooc_rel.machine.allowance import resident
from tests.support import nothing_left


def failing_after(calls, error=OutOfTimeError):
    turns = iter(range(calls))

    def check(need):
        if next(turns, None) is None:
            raise error

    return check


def spin():
    while True:
        sum(range(100))


def test_work_that_never_looks_up_is_ended_on_any_thread_and_its_memory_freed():
    held = []

    def work():
        data = {1}
        held.append(weakref.ref(data))
        spin()

    with nothing_left(), ThreadPoolExecutor(1) as pool:
        with pytest.raises(OutOfTimeError):
            watched(work, failing_after(2))
        assert isinstance(pool.submit(watched, work, failing_after(2)).exception(), OutOfTimeError)
    assert [reference() for reference in held] == [None, None]


def test_a_kept_watchdog_serves_one_call_after_another_and_none_between():
    with nothing_left(), ExitStack() as kept:
        keep_watchdog(kept)
        threads = set(threading.enumerate())
        for _ in range(2):
            with pytest.raises(OutOfTimeError):
                watched(spin, failing_after(2))
            time.sleep(0.05)
            assert set(watched(threading.enumerate, lambda need: None)) <= threads
    with pytest.raises(OutOfTimeError):
        watched(spin, failing_after(2))


def test_an_outer_limit_is_not_lost_when_an_inner_watch_swallows_its_error():
    def outer():
        with pytest.raises(OutOfTimeError):
            watched(spin, lambda need: None)
        spin()

    with pytest.raises(OutOfTimeError):
        watched(outer, failing_after(2))


def test_work_that_swallows_the_error_gives_no_result():
    def stubborn():
        with suppress(BaseException):
            spin()
        return "done"

    with pytest.raises(OutOfTimeError):
        watched(stubborn, failing_after(1))


def test_an_error_never_lands_after_the_watch_has_ended():
    for turn in range(60):
        end = time.monotonic() + 0.019 + turn / 30_000  # around the watchdog's first check

        def work(end=end):
            while time.monotonic() < end:
                continue
            return "done"

        try:
            outcome = watched(work, failing_after(1))
        except OutOfTimeError:
            outcome = "ended"
        time.sleep(0.001)
        assert outcome in ("done", "ended")


def test_imports_and_shielded_work_are_left_to_finish(tmp_path, monkeypatch):
    (tmp_path / "slow_module.py").write_text(
        "import time\nfor _ in range(10): time.sleep(0.01)\nwhole = True"
    )
    monkeypatch.syspath_prepend(tmp_path)
    done = []

    def work():
        with shielded():
            time.sleep(0.1)
            done.append(True)
            with pytest.raises(OutOfTimeError):
                check_now()
        spin()

    for call in (work, lambda: done.append(__import__("slow_module").whole) or spin()):
        with pytest.raises(OutOfTimeError):
            watched(call, failing_after(1))
    assert done == [True, True]


def test_memory_is_refused_before_the_budget_is_passed():
    limit = resident() + (80 << 20)
    budget, held, sizes = MemoryBudget(limit), [], []

    def work():
        while True:
            held.append(b"x" * 100_000)
            sizes.append(resident())  # a count of blocks would include heap that earlier tests freed
            time.sleep(0.0005)

    with pytest.raises(BudgetError, match=r"Raise resources\.memory"):
        watched(lambda: check_now(Need(100 << 20)), budget.check)
    with pytest.raises(BudgetError):
        watched(work, budget.check)
    assert limit - (50 << 20) < max(sizes) < limit


@pytest.fixture(params=["forked", "spawned"])
def _either_way(request, tune):
    tune(child.TUNING.override(forks=request.param == "forked"))
    with nothing_left():
        yield


@pytest.mark.usefixtures("_either_way")
def test_a_child_returns_raises_dies_or_is_ended():
    assert in_child(os.getpid) != os.getpid()
    assert len(in_child(partial(bytes.upper, b"x" * 1_000_000))) == 1_000_000
    with pytest.raises(ZeroDivisionError):
        in_child(partial(divmod, 1, 0))
    with pytest.raises(BudgetError, match="child process died"), shortages_explained():
        in_child(partial(signal.raise_signal, signal.SIGKILL))
    with pytest.raises(OutOfTimeError):
        watched(lambda: in_child(partial(pow, 3, 10**10)), failing_after(5))


@pytest.mark.usefixtures("_either_way")
def test_a_childs_memory_counts():
    budget = MemoryBudget(None)
    budget.limit = resident() + (150 << 20)
    hoard = partial(exec, "import time; held = b'x' * (200 << 20); time.sleep(60)", {})
    with pytest.raises(BudgetError, match="Out of memory budget"):
        watched(lambda: in_child(hoard), budget.check)


@pytest.mark.parametrize("forks", [True, False])
def test_a_child_does_not_outlive_a_killed_parent(forks):
    code = f"""
import functools, time
from ooc_rel.guard import child
child.TUNING.forks = {forks}
child.in_child(functools.partial(time.sleep, 600))
"""
    parent = subprocess.Popen([sys.executable, "-c", code])
    while not (children := psutil.Process(parent.pid).children()) or children[0].num_threads() < 2:
        time.sleep(0.01)
    parent.kill()
    parent.wait()
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while children[0].status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (MemoryError(), "Out of memory"),
        (OSError(errno.ENOMEM, "mmap"), "Out of memory"),
        (RuntimeError("can't start new thread"), "Out of processes and threads"),
        (ImportError("x.so: failed to map segment from shared object"), "Out of memory"),
        (OSError(errno.EMFILE, "open"), "ulimit -n"),
    ],
)
def test_a_shortage_is_explained_however_it_was_wrapped(error, advice):
    wrapped = InputError("cannot be read")
    wrapped.__context__ = error
    for raised in (error, wrapped):
        with pytest.raises(BudgetError, match=advice), shortages_explained():
            raise raised
