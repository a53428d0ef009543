"""Every test that asks for `job` runs on the delta tree and on obdd-h, and some on obdd-a as well.

The fault campaign covers all frontier engines, which share their passes, and those that work in rounds.
"""

import pytest

import ooc_rel
from tests.support import grid, write_config

# Each takes a second or two, over many levels and units.
JOBS = {
    "gobien-dotson": grid(4, 7, gobien_dotson={"skip": ["polygons", "finish"]}),
    "obdd-h": grid(13, 13, network={"generate": {"grid": [13, 13]}, "edge_reliability": 0.7}),
    "obdd-a": grid(19, 19, directed=True),
}


# Too wide for a first sight, so it takes several rounds of windows.
EACH = grid(26, 26, terminals="each", sources=[0, 300, 675], stop={"node_gap": 0.01})
EACH["network"]["edge_reliability"] = 0.99

# Its bounds close slowly, and its engine has many short levels.
ESTIMATED = grid(9, 9, engine="gobien-dotson", stop={"estimate_gap": 0.01})
ESTIMATED["network"]["edge_reliability"] = 0.8


@pytest.fixture(scope="session", params=["gobien-dotson", "obdd-h"])
def job(request):
    return JOBS[request.param] | {"engine": request.param}


@pytest.fixture(scope="session")
def uninterrupted(job, tmp_path_factory):
    result = ooc_rel.run(write_config(tmp_path_factory.mktemp("whole"), **job))
    assert result.status == "exact"
    return result


@pytest.fixture
def config(job, tmp_path):
    return write_config(tmp_path, **job)


@pytest.fixture
def assert_resumes(config, uninterrupted, workdir):
    """Checks that what is in the workdir runs on to the very bits of the uninterrupted answer."""

    def check():
        result = ooc_rel.run(config)
        assert (result.unreliability, result.records) == (uninterrupted.unreliability, uninterrupted.records)
        assert not list((workdir / "levels").glob("level-*"))
        return result

    return check
