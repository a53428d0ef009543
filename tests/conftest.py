import gc
import json
import signal
from contextlib import ExitStack
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, Phase, settings
from numba.core import event

from ooc_rel.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("no-shrinking", settings.get_profile("seeded"), phases=[Phase.generate])
settings.load_profile("seeded")

# Tests that were begun with `&` or `nohup` would pass these on as ignored, to jobs that they must stop.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="module", autouse=True)
def _collector_skips_what_lasts():
    """Libraries and loaded kernels are millions of objects, which every full collection would walk again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _no_hidden_absolute_tolerance(monkeypatch):
    """By default `approx` takes anything within 1e-12 for equal, so that 0 would pass for 9e-40."""
    approx = pytest.approx

    def stated(expected, **tolerances):
        assert "abs" in tolerances, "state `abs`: 0 for probabilities"
        return approx(expected, **tolerances)

    monkeypatch.setattr(pytest, "approx", stated)


@pytest.fixture(autouse=True)
def _every_kernel_comes_from_a_bundle():
    """A call with types that no `warm_up` foresaw would compile in every run, and on the job's clock."""
    with event.install_recorder("numba:compile") as recorder:
        yield
    assert not {found.data["dispatcher"].py_func.__qualname__ for _, found in recorder.buffer}


@pytest.fixture
def tune():
    """Enters an override of some `TUNING`, for the rest of the test."""
    with ExitStack() as overrides:
        yield overrides.enter_context


@pytest.fixture
def workdir(tmp_path):
    return tmp_path / "job.run"


class Reply(NamedTuple):
    code: int
    out: str
    log: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return Reply(code, *capsys.readouterr())

    return call
