import resource

import pytest

from ooc_rel.guard.memory import MemoryBudget
from ooc_rel.machine import allowance, cgroups, slurm
from ooc_rel.model.settings import Resources
from ooc_rel.runtime.budgets import ThreadBudget
from tests.support import grid, start, write_config

MIB = 1 << 20


def confined(tmp_path, groups, mounts, files):
    """A stand-in for /proc/self, with control groups mounted under `tmp_path`."""
    lines = [f"30 20 0:26 {root} {tmp_path}/{place} rw shared:4 - {system}" for root, place, system in mounts]
    for name, text in (files | {"self/cgroup": groups, "self/mountinfo": "\n".join(lines)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    return tmp_path / "self"


def test_version_2_is_bound_by_every_group_above(tmp_path):
    files = {
        "my fs/job/memory.max": 900 * MIB,
        "my fs/job/memory.high": 800 * MIB,
        "my fs/job/memory.stat": f"anon {100 * MIB}\nfile {600 * MIB}\nshmem {MIB}",
        "my fs/job/cpu.max": "250000 100000",
        "my fs/job/step/memory.max": "max",
        "my fs/job/step/cpu.max": "max 100000",
    }
    process = confined(tmp_path, "0::/job/step", [("/", r"my\040fs", "cgroup2 cgroup2 rw")], files)
    assert (cgroups.memory(process), cgroups.cores(process)) == ((800 * MIB, 101 * MIB), 3)


@pytest.mark.parametrize("root", ["/docker/abc", "/elsewhere"])
def test_version_1_in_a_container_that_sees_only_its_own_group(tmp_path, root):
    groups = "4:memory:/docker/abc\n3:cpuset:/other\n2:cpu,cpuacct:/docker/abc\n0::/"
    mounts = [(root, "memory", "cgroup cgroup rw,memory"), (root, "cpu", "cgroup cgroup rw,cpu,cpuacct")]
    files = {
        "memory/memory.limit_in_bytes": 512 * MIB,
        "memory/memory.stat": f"rss 5\ntotal_cache {300 * MIB}\ntotal_rss {20 * MIB}",
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    process = confined(tmp_path, groups, [*mounts, ("/", "proc", "proc proc rw")], files)
    assert (cgroups.memory(process), cgroups.cores(process)) == ((512 * MIB, 20 * MIB), 1)


def test_no_limit_and_no_control_groups_mean_the_same(tmp_path):
    files = {
        "all/memory.limit_in_bytes": 2**63 - 4096,
        "all/cpu.cfs_quota_us": -1,
        "all/cpu.cfs_period_us": 9,
    }
    unlimited = confined(tmp_path, "1:cpu,memory:/", [("/", "all", "cgroup cgroup rw,cpu,memory")], files)
    for process in (unlimited, tmp_path / "missing"):
        assert (cgroups.memory(process), cgroups.cores(process)) == (None, None)


def test_the_defaults_and_a_larger_setting_yield_to_the_container(monkeypatch):
    monkeypatch.setattr(
        cgroups, "memory", lambda: cgroups.GroupMemory(1000 * MIB, allowance.resident() + 200 * MIB)
    )
    monkeypatch.setattr(cgroups, "cores", lambda: 1)
    for asked in (None, 4000 * MIB):
        assert 700 * MIB < MemoryBudget(asked).limit < 800 * MIB
    assert "container or batch job" in str(MemoryBudget(None).exceeded(2000 * MIB))
    assert "Raise resources.memory" in str(MemoryBudget(400 * MIB).exceeded(2000 * MIB))
    assert ThreadBudget(Resources(), MemoryBudget(None)).threads_for(0, units=1) == 1


@pytest.mark.parametrize("memory", [{"MEM_PER_NODE": "600"}, {"MEM_PER_CPU": "600"}])
def test_a_slurm_allocation_binds_without_control_groups(monkeypatch, memory):
    for name, value in (memory | {"CPUS_ON_NODE": "1"}).items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (allowance.available_cores(), 550 * MIB < MemoryBudget(None).limit < 600 * MIB) == (1, True)


STEP = {"JOB_ID": "7", "STEP_ID": "0", "CPUS_ON_NODE": "8", "MEM_PER_NODE": "8000"}


@pytest.mark.parametrize(
    ("variables", "cores", "mebibytes"),
    [
        (STEP | {"STEP_TASKS_PER_NODE": "4", "TASKS_PER_NODE": "1"}, 2, 2000),
        (STEP | {"STEP_TASKS_PER_NODE": "4(x2),2", "NODEID": "1"}, 2, 2000),
        (STEP | {"STEP_TASKS_PER_NODE": "4(x2),2", "NODEID": "2"}, 4, 4000),
        (STEP | {"NTASKS_PER_NODE": "2", "CPUS_PER_TASK": "3"}, 3, 4000),
        (STEP | {"TASKS_PER_NODE": "2", "MEM_PER_NODE": "", "MEM_PER_CPU": "100"}, 4, 400),
        (STEP | {"TASKS_PER_NODE": "8", "CPUS_PER_TASK": "1", "STEP_ID": ""}, 8, 8000),  # the batch script
        (STEP | {"TASKS_PER_NODE": "many"}, 8, 8000),
    ],
)
def test_the_tasks_on_a_node_share_its_allocation(monkeypatch, variables, cores, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert (slurm.cores(), slurm.memory()) == (cores, mebibytes * MIB)


def limited(kind, value):
    return lambda: resource.setrlimit(kind, (value, value))


@pytest.mark.parametrize(("mebibytes", "has_bounds"), [(100, False), (330, True)])
def test_too_little_address_space_is_named(tmp_path, mebibytes, has_bounds):
    config = write_config(tmp_path, **grid(4, 4))
    process = start("run", config, preexec_fn=limited(resource.RLIMIT_AS, mebibytes * MIB))
    out, log = process.communicate()
    assert (process.returncode, "ulimit -v" in log, "Traceback" in log) == (3, True, False)
    assert ("[0.02" in out) == has_bounds


def test_diagrams_fit_a_gibibyte_of_address_space(tmp_path):
    config = write_config(tmp_path, **grid(3, 4, engine="path-cut-bdd", analysis={"min_cuts": 1}))
    process = start("run", config, preexec_fn=limited(resource.RLIMIT_AS, 1024 * MIB))
    out, log = process.communicate()
    assert (process.returncode, "exact" in out, "in all" in out) == (0, True, True), log


def test_threads_are_as_few_as_the_open_files_allow(tmp_path):
    config = write_config(
        tmp_path, **grid(6, 6, engine="gobien-dotson", resources={"workers": 64}, stop={"levels": 8})
    )
    process = start("run", config, preexec_fn=limited(resource.RLIMIT_NOFILE, 20))
    assert (process.communicate()[1].count("rror"), process.returncode) == (0, 0)


def test_threads_beyond_the_memory_are_spare_only_if_all_units_fit_at_once():
    memory = MemoryBudget(MemoryBudget(None).used() + 400 * MIB)
    budget = ThreadBudget(Resources(workers=4), memory)
    assert [budget.threads_for(250 * MIB, units) for units in (1, 2)] == [4, 1]
