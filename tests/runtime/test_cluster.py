import json
import logging
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

import ooc_rel
from ooc_rel.engines.table import open_engine
from ooc_rel.runtime import cluster, cluster_health, remote
from ooc_rel.runtime.ledger import Ledger
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.runtime.units import Assignment
from ooc_rel.store import files
from ooc_rel.store.workdir import Workdir
from scripts.benchmark.loopback import loopback
from tests.runtime.conftest import EACH, ESTIMATED, JOBS
from tests.support import ROOT, after_each_unit, grid, nothing_left, start, write_config


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with loopback(tmp_path_factory.mktemp("dask")) as running:
        running.add_workers(1)
        yield running


def on(running):
    return f"resources.scheduler={running.file}"


def at_unit(tune, action):
    """Act once, when some but not all units of a pass are done."""
    done = []

    def act(completed):
        active = completed.checkpoint.active
        if not done and active and len(active.units) - completed.checkpoint.units_done >= 3:
            done.append(action())

    tune(after_each_unit(act))
    return done


@pytest.mark.parametrize("name", ["gobien-dotson", "obdd-h"])
def test_a_job_moves_to_the_cluster_and_back_and_outlives_a_worker(shared, tmp_path, tune, name):
    config = write_config(tmp_path, **JOBS[name], engine=name)
    local = ooc_rel.run(config, overrides=["workdir=local"])
    ooc_rel.run(config, overrides=["stop.levels=2"])
    (doomed,) = shared.add_workers(1)
    killed = at_unit(tune, doomed.kill)
    ooc_rel.run(config, overrides=[on(shared), f"stop.levels={local.levels - 1}"])
    result = ooc_rel.run(config)
    assert killed
    assert (result.unreliability, result.records) == (local.unreliability, local.records)


def test_every_node_gets_the_same_bounds_on_the_cluster_with_a_worker_killed(shared, tmp_path, tune):
    config = write_config(tmp_path, **EACH, analysis={"importance": True})
    local, (doomed,) = ooc_rel.run(config, overrides=["workdir=local"]), shared.add_workers(1)
    killed = at_unit(tune, doomed.kill)
    result = ooc_rel.run(config, overrides=[on(shared)])
    assert killed
    assert (result.per_node, result.importance) == (local.per_node, local.importance)


@pytest.mark.parametrize("terminals", [[0, 899], "all"])
def test_sandwich_gives_the_same_bounds_on_any_workers_and_with_one_killed(shared, tmp_path, tune, terminals):
    job = grid(30, 30, terminals=terminals, stop={"levels": 3})
    job["network"]["edge_reliability"] = 0.99 if terminals == "all" else 0.9
    config, killed = write_config(tmp_path, **job), []
    runs = [
        ooc_rel.run(config, overrides=[f"workdir={count}", f"resources.workers={count}"]) for count in (1, 2)
    ]
    (doomed,) = shared.add_workers(1)

    def kill_within_a_pass(completed):
        if completed.level == 2 and completed.checkpoint.active and not killed:
            killed.append(doomed.kill())

    tune(after_each_unit(kill_within_a_pass))
    runs.append(ooc_rel.run(config, overrides=[on(shared)]))
    assert killed
    assert {(run.engine, run.unreliability, run.records) for run in runs} == {
        ("sandwich", runs[0].unreliability, runs[0].records)
    }


def test_an_estimate_is_the_same_on_the_cluster_with_a_worker_killed(shared, tmp_path, tune):
    tune(TUNING.override(seconds_before_sampling=0))
    config = write_config(tmp_path, **ESTIMATED)
    local, (doomed,) = ooc_rel.run(config, overrides=["workdir=local"]), shared.add_workers(1)
    killed = at_unit(tune, doomed.kill)
    result = ooc_rel.run(config, overrides=[on(shared)])
    assert killed
    assert (result.status, result.estimate) == ("estimated", local.estimate)


def test_importance_is_computed_on_the_cluster(shared, tmp_path):
    config = write_config(tmp_path, **grid(5, 5, analysis={"importance": True}))
    distributed = ooc_rel.run(config, overrides=[on(shared)])
    assert distributed.importance == ooc_rel.run(config, restart=True).importance


@pytest.mark.parametrize("relative_to", ["config", "current folder"])
def test_a_scheduler_file_is_found_by_a_relative_path(cli, shared, tmp_path, monkeypatch, relative_to):
    folders = {name: tmp_path / name for name in ("config", "current folder")}
    for folder in folders.values():
        folder.mkdir()
    shutil.copy(shared.file, folders[relative_to] / "dask.json")
    monkeypatch.chdir(folders["current folder"])
    reply = cli("run", write_config(folders["config"], **grid(4, 4, resources={"scheduler": "dask.json"})))
    assert (reply.code, "Cluster: " in reply.log) == (0, True)


def test_a_unit_that_runs_again_late_counts_once_and_harms_nothing(tmp_path, monkeypatch):
    """Each unit is run again after the next has been booked, as by a lost worker that wakes up."""
    config = write_config(tmp_path, **grid(5, 5, engine="gobien-dotson", gobien_dotson={"plain": True}))
    whole, earlier = ooc_rel.run(config, overrides=["workdir=whole"]), []
    job = Workdir(tmp_path / "whole").read_work()[0]
    engine = open_engine(job.engine, job.setup, None)

    def twice(own_engine, assignment, cancelled):
        for late in earlier[-2:]:
            with suppress(ooc_rel.WorkdirError):  # its input may be gone
                remote.run_unit(engine, late, cancelled)
        earlier.append(assignment)
        return remote.run_unit(own_engine, assignment, cancelled)

    monkeypatch.setattr("ooc_rel.runtime.dispatch.run_unit", twice)
    result = ooc_rel.run(config)
    assert len(earlier) > 10
    assert (result.unreliability, result.records) == (whole.unreliability, whole.records)
    assert not list((tmp_path / "job.run" / "levels").iterdir())


def test_a_worker_that_cannot_see_the_workdir_is_refused(cli, shared, tmp_path, monkeypatch):
    connect = cluster.Cluster
    monkeypatch.setattr(
        cluster, "Cluster", lambda scheduler, _, *job: connect(scheduler, tmp_path / "not mounted", *job)
    )
    reply = cli("run", write_config(tmp_path, **grid(4, 4)), "--set", on(shared))
    assert (reply.code, "does not see this job" in reply.log, "level 1" in reply.log) == (3, True, False)


def test_another_version_is_refused(cli, shared, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_health, "__version__", "99")
    reply = cli("run", write_config(tmp_path, **grid(4, 4)), "--set", on(shared))
    assert reply.code == 3
    assert f"has ooc_rel {ooc_rel.__version__}, but this job runs ooc_rel 99" in reply.log
    with pytest.raises(ooc_rel.BudgetError, match="Install that version"):
        remote.run_remote_unit("99", tmp_path, "", None)


def test_an_unreachable_scheduler_is_named(cli, tmp_path, tune):
    tune(TUNING.override(connect_seconds=0.3))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for scheduler in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", "missing.json"):
            reply = cli("run", write_config(tmp_path, **grid(4, 4, resources={"scheduler": scheduler})))
            assert (reply.code, "no Dask scheduler answers" in reply.log) == (3, True)


def test_a_lost_scheduler_ends_the_run_with_its_bounds(tmp_path):
    config = write_config(tmp_path, **grid(9, 9, engine="gobien-dotson"))
    with loopback(tmp_path) as running:
        running.add_workers(1)
        process = start("run", config, "--json", "--set", on(running))
        try:
            next(line for line in process.stderr if line.startswith("level 3"))
            os.kill(running.scheduler.pid, signal.SIGKILL)
            out, log = process.communicate(timeout=90)
        finally:
            process.kill()
    assert (process.returncode, json.loads(out)["stop_reason"]) == (3, "cluster")
    assert "Traceback" not in log, log
    assert ooc_rel.run(config, overrides=["stop.levels=1"]).resumed_from_level >= 3


@pytest.mark.parametrize("victim", ["scheduler", "only worker"])
def test_a_frozen_cluster_yields_to_the_clock_and_leaves_the_caller_as_it_was(shared, tmp_path, victim):
    frozen = [shared.scheduler] if victim == "scheduler" else shared.processes[1:]
    config, logger = (
        write_config(tmp_path, **grid(4, 4, stop={"time": 1.5})),
        logging.getLogger("distributed"),
    )
    level = logger.level
    for process in frozen:
        process.send_signal(signal.SIGSTOP)
    try:
        with nothing_left():
            result = ooc_rel.run(config, overrides=[on(shared)])
    finally:
        for process in frozen:
            process.send_signal(signal.SIGCONT)
    assert (result.stop_reason, result.unreliability.lower > 0.02, logger.level) == ("time", True, level)


def test_a_worker_syncs_the_shards_that_it_writes(tmp_path, monkeypatch):
    config, synced = write_config(tmp_path, **grid(6, 6, engine="obdd-h")), []
    ooc_rel.run(config, overrides=["stop.levels=1"])
    (job, checkpoint), levels = Workdir(tmp_path / "job.run").read_work(), tmp_path / "job.run" / "levels"
    coming = Ledger(open_engine(job.engine, job.setup, None), checkpoint).remaining_pass()
    task = Assignment(coming.units[0], coming.shards, levels, 2, 1 << 30)
    monkeypatch.setattr(files, "sync", synced.append)
    result = remote.run_remote_unit(ooc_rel.__version__, levels.parent, job.id, task)
    assert result.shards
    assert synced == [*(levels / shard.name for shard in result.shards), levels]


def test_paused_workers_are_named_and_shunned(cli, tmp_path, tune):
    tune(TUNING.override(paused_patience=0.5))
    config = write_config(tmp_path, **grid(6, 6, stop={"time": 60}))
    with loopback(tmp_path) as running:
        running.add_paused_worker()
        alone = cli("run", config, "--json", "--set", on(running))
        running.add_workers(1)
        helped = cli("run", config, "--json", "--set", on(running)).json
    assert (alone.code, alone.json["stop_reason"], "--memory-limit" in alone.log) == (3, "memory", True)
    assert (helped["status"], ["paused" in text for text in helped["warnings"]]) == ("exact", [True])


@pytest.mark.parametrize(("seconds", "is_set_aside"), [(600, False), (0, True)])
def test_a_batch_runs_on_the_workers_and_a_long_job_on_all_of_them(
    cli, shared, tmp_path, tune, monkeypatch, seconds, is_set_aside
):
    tune(TUNING.override(small_job_seconds=seconds))
    monkeypatch.chdir(tmp_path)
    sizes = {"network.generate.grid": [[3, 3], [6, 6], [0, 0]]}
    write_config(tmp_path, **grid(3, 3, terminals="all", engine="obdd-h", vary=sizes))
    reply = cli("run", "job.yaml", "--json", "--set", on(shared))
    local = cli("run", "job.yaml", "--json", "--set", "workdir=local", "--set", "resources.workers=1")
    assert (reply.code, "Cluster: " in reply.log, "Job 3-3" in reply.log) == (2, True, is_set_aside)
    assert [(row["status"], row["unreliability"]) for row in reply.json["jobs"]] == [
        (row["status"], row["unreliability"]) for row in local.json["jobs"]
    ]


def test_a_workdir_does_without_the_scheduler_file_of_its_last_run(cli, shared, tmp_path):
    copy = shutil.copy(shared.file, tmp_path / "dask.json")
    cli("run", write_config(tmp_path, **grid(6, 6, stop={"levels": 1}, resources={"scheduler": "dask.json"})))
    assert "Cluster: " in cli("run", tmp_path / "job.run", "--set", "stop.levels=2").log
    copy.unlink()
    reply = cli("run", tmp_path / "job.run", "--json", "--set", "stop.levels=")
    assert (reply.json["status"], "this machine does the work" in reply.log) == ("exact", True)


@pytest.mark.parametrize(
    ("sent", "code", "requeues"), [("USR1", 143, True), ("TERM", 143, False), (None, 0, False)]
)
def test_the_slurm_script_requeues_at_its_time_limit_and_not_when_cancelled(
    shared, tmp_path, sent, code, requeues
):
    script = re.search(r"(?s)```bash\n(.*?)```", (ROOT / "docs/cluster.md").read_text())[1]
    stand_ins = {
        "dask": f'[ "$1" = worker ] || cp "{shared.file}" "$3"',
        "srun": 'echo "$1" > srun.txt',
        "scontrol": 'echo "$@" > scontrol.txt',
        "ooc-rel": f'exec "{sys.executable}" -m ooc_rel "$@"',
    }
    for name, text in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    write_config(tmp_path, **grid(*[10 if sent else 3] * 2, engine="gobien-dotson"))
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "32"}
    options = {"cwd": tmp_path, "env": os.environ | variables, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["bash", "-c", script], start_new_session=True, **options) as batch:
        next(line for line in batch.stderr if line.startswith("level"))
        if sent:  # the warning goes to the script alone
            (os.kill if sent == "USR1" else os.killpg)(batch.pid, signal.Signals[f"SIG{sent}"])
        assert batch.wait(60) == code
        assert (tmp_path / "job.run" / "result.json").exists()
    assert (tmp_path / "scontrol.txt").exists() == requeues
    assert (tmp_path / "srun.txt").read_text() == "--cpus-per-task=32\n"
