import subprocess
import sys

from tests.support import grid, write_config


def test_the_answer_goes_to_standard_output_and_the_log_to_standard_error(cli, tmp_path):
    reply = cli("run", write_config(tmp_path, **grid(4, 4)))
    assert reply.code == 0
    assert "unreliability  [0.02495365042" in reply.out
    assert "level 1  unreliability [" in reply.log
    assert "level 1 " not in reply.out


def test_plan_solves_and_writes_nothing(cli, tmp_path):
    plan = cli("plan", write_config(tmp_path, **grid(4, 4)), "--json").json
    assert (plan["network"]["nodes"], plan["network"]["edges"]) == (16, 24)
    assert [path.name for path in tmp_path.iterdir()] == ["job.yaml"]


def test_status_and_inspect_need_a_job(cli, tmp_path):
    for command in ("status", "inspect"):
        reply = cli(command, tmp_path)
        assert (reply.code, "no job here" in reply.log) == (2, True)
    assert not list(tmp_path.iterdir())


def test_control_codes_in_names_do_not_reach_the_terminal(cli, tmp_path):
    config = write_config(tmp_path, network={"edges": [["a\x1b[2J", "b", 1]]}, terminals=["a\nlevel 9", "b"])
    reply = cli("run", config)
    assert (reply.code, reply.log.count("\n"), "\x1b" in reply.log) == (2, 1, False)


def test_status_imports_no_heavy_library(cli, tmp_path):
    cli("run", write_config(tmp_path, **grid(2, 2)))
    code = "import sys; from ooc_rel.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "status", tmp_path / "job.run"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "numpy", "networkx", "pydantic"} & set(modules)
