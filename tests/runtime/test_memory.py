"""The peak of a whole process, as a batch system would measure it."""

import subprocess
import sys

import pytest

from tests.support import grid, write_config

# The figure of getrusage would start from the size of the process that forked this one.
RUN = "import sys, ooc_rel; print(ooc_rel.run(sys.argv[1]).stop_reason, open('/proc/self/status').read())"
JOBS = {
    "out of core": grid(12, 12, engine="obdd-h"),
    "importance": grid(11, 11, analysis={"importance": True}),
    "every node": grid(12, 12, terminals="each", sources=[0]),
    "minors": grid(30, 30, stop={"relative_gap": 0.003}),
    "delta tree": grid(6, 6, engine="gobien-dotson", gobien_dotson={"plain": True}, stop={"levels": 8}),
}


@pytest.mark.parametrize("name", JOBS)
def test_peak_memory_stays_within_the_smallest_budget_however_many_workers(tmp_path, name):
    config = write_config(tmp_path, **JOBS[name], resources={"memory": "384MiB", "workers": 16})
    done = subprocess.run([sys.executable, "-c", RUN, config], capture_output=True, text=True, check=True)
    words = done.stdout.split()
    assert words[0] in ("exact", "relative_gap", "levels")
    assert 100 << 10 < int(words[words.index("VmHWM:") + 1]) <= 384 << 10  # in KiB
