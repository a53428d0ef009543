"""The files and the log that a run leaves, also after a power cut or on a full disk."""

import errno
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

import ooc_rel
from ooc_rel.model.digits import gap_text
from ooc_rel.runtime import session
from ooc_rel.store import files
from tests.support import STOP, after_each_unit, grid, history, write_config

ROWS = grid(1, 300, terminals="each", sources=[0], analysis={"importance": True, "sweep": [0.5]})
ROWS["network"]["edge_reliability"] = 0.999
OUTPUTS = ["result.json", "history.csv", "per_node.csv", "importance.csv", "sweep.csv"]


def size(workdir):
    return sum(path.stat().st_size for path in workdir.rglob("*") if path.is_file())


@pytest.mark.parametrize("tear", [lambda own: b"", lambda own: bytes(len(own)), lambda own: own[:4]])
def test_outputs_that_a_power_cut_has_torn_are_written_again(cli, tmp_path, workdir, tear):
    config = write_config(tmp_path, **ROWS)
    cli("run", config)
    tables = {name: (workdir / name).read_bytes() for name in OUTPUTS[2:]}
    for name in OUTPUTS:
        (workdir / name).write_bytes(tear((workdir / name).read_bytes()))
    (workdir / "pairs.csv").touch()  # no output of this job, so perhaps the user's
    assert cli("run", config).code == 0
    assert {name: (workdir / name).read_bytes() for name in tables} == tables
    assert (workdir / "pairs.csv").exists()


def test_an_empty_file_where_there_is_no_job_is_the_users(cli, tmp_path, workdir):
    workdir.mkdir()
    (workdir / "per_node.csv").touch()
    assert cli("run", write_config(tmp_path, **ROWS)).code == 2


def test_outputs_count_once_against_the_disk_budget_and_a_shortfall_is_named(cli, tmp_path, workdir):
    config = write_config(tmp_path, **ROWS)
    cli("run", config)
    needed = size(workdir)
    short = cli("run", config, "--json", "--set", f"resources.disk={needed - 20_000}")
    assert (short.code, short.json["stop_reason"], size(workdir) <= needed - 20_000) == (3, "disk", True)
    assert 19 <= float(re.search(r"need ([\d.]+) KiB more", short.log)[1]) <= 21
    assert cli("status", workdir, "--json").json["stop_reason"] == "disk"
    for restart in ([], ["--restart"]):
        assert cli("run", config, *restart, "--set", f"resources.disk={needed + 2000}").code == 0
        assert all((workdir / name).exists() for name in OUTPUTS)


def test_the_last_runs_outputs_leave_their_room_to_the_level_files(tmp_path, workdir, tune):
    config, counted = write_config(tmp_path, **grid(6, 6, engine="gobien-dotson")), []
    ooc_rel.run(config, overrides=["stop.levels=2"])
    with open(workdir / "result.json", "a") as result:
        result.write(" " * 100_000)
    tune(after_each_unit(lambda completed: counted.append(completed.checkpoint.outlook.other_bytes)))
    ooc_rel.run(config, overrides=["stop.levels=3"])
    assert 0 < max(counted) < 100_000


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_failure_to_write_any_output_gives_exit_code_3(cli, tmp_path, workdir, monkeypatch, name):
    replace = os.replace

    def refusing(source, target):
        if target.name == name:
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        reply = cli("run", write_config(tmp_path, **ROWS))
    assert (reply.code, name in reply.log.splitlines()[-1]) == (3, True)
    assert cli("status", workdir, "--json").json["stop_reason"] == "workdir"
    assert cli("run", workdir).code == 0


@pytest.mark.parametrize(("command", "redirection"), [("run", ">/dev/full"), ("status", ">&-")])
def test_standard_output_is_an_output_too(cli, tmp_path, workdir, command, redirection):
    cli("run", write_config(tmp_path, **grid(2, 2)))
    line = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "ooc_rel", command, workdir]
    done = subprocess.run(line, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1][:22]) == (3, "error: standard output")


@pytest.mark.parametrize(
    ("number", "inodes", "words"),
    [
        (errno.ENOSPC, 5, "disk is full"),
        (errno.ENOSPC, 0, "inodes"),
        (errno.EDQUOT, 5, "quota"),
        (errno.EFBIG, 5, "ulimit -f"),
    ],
)
def test_a_lack_of_room_is_blamed_on_what_ran_out(tmp_path, monkeypatch, number, inodes, words):
    monkeypatch.setattr(os, "statvfs", lambda _: SimpleNamespace(f_files=9, f_favail=inodes))
    with pytest.raises(ooc_rel.BudgetError, match=words), files.explained(tmp_path):
        raise OSError(number, "")


def test_a_side_job_that_runs_out_of_disk_names_the_users_budget(cli, tmp_path):
    config = write_config(tmp_path, **grid(11, 11, analysis={"importance": True}))
    cli("run", config, "--set", "analysis=")
    reply = cli("run", config, "--set", "resources.disk=200KiB")
    assert (reply.code, "analysis-" in reply.log, "budget of 200.0 KiB. It needs about" in reply.log) == (
        3,
        True,
        True,
    )


def test_rows_that_take_long_to_write_leave_the_solve_half_of_the_time(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_SECONDS_A_ROW", 1.0)
    result = ooc_rel.run(write_config(tmp_path, **grid(4, 4, terminals="pairs", stop={"time": 60})))
    assert (result.status, ["outlast stop.time" in text for text in result.warnings]) == ("exact", [True])


def test_a_run_that_gets_no_further_says_so(tmp_path):
    result = ooc_rel.run(write_config(tmp_path, **grid(9, 9, stop={"time": 1e-6})))
    assert ["Raise stop.time" in text for text in result.warnings] == [True]


def test_the_gap_has_one_unit():
    gaps = [0.0, 2.5e-9, 0.03125, 82.0, 145.0, 3e7]
    assert list(map(gap_text, gaps)) == ["0%", "2.5e-7%", "3.13%", "8200%", "14500%", "3e+9%"]


@pytest.fixture
def unfinished(cli, tmp_path, tune):
    """The reply of a run that stopped within a level."""
    config = write_config(tmp_path, **grid(7, 7, engine="gobien-dotson"))
    with after_each_unit(lambda completed: STOP if completed.checkpoint.units_done == 2 else None):
        return cli("run", config, "--json")


def test_a_levels_line_ends_with_the_clock(unfinished):
    lines = [line for line in unfinished.log.splitlines() if line.startswith("level")]
    assert len(lines) == unfinished.json["levels"]
    assert all(
        re.fullmatch(r"level \d+  unreliability \[.* s  at \d{4}-\d\d-\d\d \d\d:\d\d:\d\d", own)
        for own in lines
    )


def test_the_history_and_the_plots_end_with_the_unfinished_level(cli, unfinished, workdir):
    *whole, last = history(workdir)
    assert ([row["complete"] for row in whole], last["complete"]) == (["1"] * unfinished.json["levels"], "0")
    assert float(last["unreliability_upper"]) == unfinished.json["unreliability"]["upper"]
    (workdir / "report.html").touch()
    assert cli("report", workdir).code == 0
    assert "unfinished level" in (workdir / "report.html").read_text()
    cli("run", workdir, "--set", f"stop.levels={len(whole) + 1}")
    assert {row["complete"] for row in history(workdir)} == {"1"}


def test_the_history_of_a_job_with_no_level_has_its_first_bounds(tmp_path, workdir):
    result = ooc_rel.run(write_config(tmp_path, **grid(5, 5, stop={"levels": 0})))
    assert [float(row["unreliability_lower"]) for row in history(workdir)] == [result.unreliability.lower]


def test_the_limit_of_inspect_holds_for_the_legend(cli, unfinished, workdir):
    lines = cli("inspect", workdir, "--limit", "5").out.splitlines()
    assert (sum(not line.startswith("#") for line in lines), len(lines)) == (5, 1 + 5 + 5 + 2)
    assert "of legend left out" in lines[-2]
