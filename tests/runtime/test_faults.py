import errno
import os
import resource
import shutil
from collections import namedtuple

import pytest

import ooc_rel
from ooc_rel.runtime.tuning import TUNING
from ooc_rel.store import files
from tests.support import start, write_config


@pytest.fixture
def begun(config, workdir):
    ooc_rel.run(config, overrides=["stop.levels=3"])
    return workdir


def test_the_disk_budget_is_kept_and_the_work_too(cli, config, workdir, uninterrupted, assert_resumes):
    kib = max(uninterrupted.peak_level_bytes // 10_000, 40)
    reply = cli("run", config, "--json", "--set", f"resources.disk={kib}KiB")
    assert (reply.code, reply.json["stop_reason"]) == (3, "disk")
    assert "resources.disk" in reply.log
    assert sum(path.stat().st_size for path in workdir.rglob("*") if path.is_file()) <= kib * 1024
    assert assert_resumes().resumed_from_level == reply.json["levels"] > 0


def test_by_default_the_disk_is_left_5_percent_free(cli, config, monkeypatch, assert_resumes):
    usage = namedtuple("usage", "total used free")(10**7, 10**7 - 520_000, 520_000)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: usage)
        reply = cli("run", config)
    assert (reply.code, "95%" in reply.log) == (3, True)
    assert_resumes()


def test_a_write_that_the_system_refuses_loses_nothing(config, begun, assert_resumes):
    process = start(
        "run",
        config,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # Python would keep what the limit cuts short
    )
    _, log = process.communicate()
    assert (process.returncode, "ulimit -f" in log, "Traceback" in log) == (3, True, False)
    assert_resumes()


def test_a_disk_too_full_for_a_checkpoint_keeps_the_last_one(cli, config, begun, monkeypatch, assert_resumes):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", full)
        reply = cli("run", config, "--json")
    assert (reply.code, reply.json["levels"], "disk is full" in reply.log) == (3, 3, True)
    assert_resumes()


def test_too_little_memory_is_refused(cli, config, begun, assert_resumes):
    with TUNING.override(memory_reserve=400 << 20):
        reply = cli("run", config, "--json", "--set", "resources.memory=384MiB")
    assert (reply.code, reply.json["stop_reason"], "resources.memory" in reply.log) == (3, "memory", True)
    assert_resumes()


DAMAGE = {
    "truncated": lambda path, content: path.write_bytes(content[:-5]),
    "altered": lambda path, content: path.write_bytes(content[:20] + bytes([content[20] ^ 4]) + content[21:]),
    "missing": lambda path, content: path.unlink(),
}


def test_damage_is_named_and_a_restored_file_resumes(cli, config, begun, assert_resumes):
    for path in [max((begun / "levels").iterdir()), begun / "ooc_rel.checkpoint", begun / "ooc_rel.job"]:
        content = path.read_bytes()
        for damage in DAMAGE.values():
            damage(path, content)
            reply = cli("run", config)
            assert (reply.code, reply.out) == (3, "")
            assert path.name in reply.log
            assert "--restart" in reply.log
            path.write_bytes(content)
    assert assert_resumes().resumed_from_level == 3


def test_restart_discards_damaged_work_and_only_the_products_files(cli, config, begun):
    theirs = [begun / "notes.txt", begun / "levels" / "mine.shard"]
    for path in [*theirs, begun / "ooc_rel.checkpoint"]:
        path.write_text("text")
    reply = cli("run", config, "--restart", "--json", "--set", "stop.levels=1")
    assert (reply.json["levels"], reply.json["resumed_from_level"]) == (1, None)
    assert [path.read_text() for path in theirs] == ["text", "text"]


TRIANGLE = [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", 0.9]]


def triangle(folder, edges=TRIANGLE, **changes):
    config = {"network": {"edges": edges}, "terminals": ["a", "c"], "engine": "gobien-dotson"}
    return write_config(folder, **config | changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"edges": TRIANGLE[:2]}, "the link 'a' to 'c' is gone"),
        ({"edges": [*TRIANGLE, ["b", "a", 0.9]]}, "the link 'a' to 'b' is new"),
        ({"edges": [*TRIANGLE[:2], ["a", "c", 0.8]]}, "had reliability 0.9 and now has 0.8"),
        ({"terminals": ["a", "b"]}, "terminals have changed from 'a', 'c' to 'a', 'b'"),
        ({"gobien_dotson": {"plain": True}}, "shortcuts have changed"),
    ],
)
def test_a_changed_job_is_refused_by_name(cli, tmp_path, changes, words):
    cli("run", triangle(tmp_path))
    before = (tmp_path / "job.run" / "result.json").read_text()
    reply = cli("run", triangle(tmp_path, **changes))
    assert (reply.code, words in reply.log) == (2, True)
    assert (tmp_path / "job.run" / "result.json").read_text() == before
    assert cli("run", tmp_path / "job.yaml", "--restart").code == 0


def test_reordered_rows_are_the_same_network(tmp_path):
    ooc_rel.run(triangle(tmp_path))
    reordered = [[target, source, value] for source, target, value in reversed(TRIANGLE)]
    assert ooc_rel.run(triangle(tmp_path, reordered, terminals=["c", "a"])).resumed_from_level == 1


def test_a_users_own_result_file_is_never_overwritten(cli, tmp_path):
    (tmp_path / "result.json").write_text("mine")
    reply = cli("run", triangle(tmp_path, workdir="."), "--restart")
    assert (reply.code, (tmp_path / "result.json").read_text()) == (2, "mine")
