"""A workdir explains itself, resumes with no other file, and can be cleaned."""

import json
import shutil
from datetime import datetime, timedelta

import networkx as nx
import pytest

import ooc_rel
from ooc_rel.engines.enumeration import engine as enumeration
from ooc_rel.runtime.tuning import TUNING
from tests.runtime.conftest import EACH
from tests.support import ROOT, STOP, after_each_unit, grid, history, write_config

NEXT_WEEK = (datetime.now().astimezone() + timedelta(weeks=1)).isoformat()
TREE = grid(4, 5, engine="gobien-dotson", gobien_dotson={"skip": ["polygons", "finish"]})


def shards(workdir):
    return list(workdir.rglob("*.shard"))


def test_a_moved_workdir_resumes_without_its_config_or_its_network(cli, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    rows = [f"{a},{b},0.9" for a, b in nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5)).edges]
    (home / "links.csv").write_text("\n".join(["source,target,reliability", *rows, "x,y,0.9"]))
    config = write_config(home, **TREE | {"network": {"file": "links.csv"}}, analysis={"sweep": [0.5]})
    whole = ooc_rel.run(config, overrides=["workdir=whole"])
    first = cli("run", config, "--json", "--set", "stop.levels=2").json
    moved = shutil.move(home / "job.run", tmp_path / "moved")
    shutil.rmtree(home)
    monkeypatch.setattr("ooc_rel.runtime.opening.now", lambda: NEXT_WEEK)
    assert cli("run", moved, "--json").json["levels"] == 2
    result = ooc_rel.run(moved, overrides=["stop.levels="])
    assert (result.unreliability, result.sweep, result.resumed_from_level) == (
        whole.unreliability,
        whole.sweep,
        2,
    )
    assert result.warnings == first["warnings"] != []
    assert result.provenance["began"] == first["provenance"]["began"]
    assert result.provenance["last_run_began"] == NEXT_WEEK
    assert ooc_rel.run(moved, restart=True).resumed_from_level is None


def test_a_workdir_of_solve_resumes_with_its_keywords(tmp_path):
    keywords = {"edge_mtbf": timedelta(days=9), "edge_mttr": "1 d", "frequency": True, "memory": 1 << 30}
    graph, ends = nx.grid_2d_graph(5, 5), [(0, 0), (4, 4)]
    ooc_rel.solve(graph, ends, levels=1, time=60.0, threshold=None, workdir=tmp_path, **keywords)
    result = ooc_rel.run(tmp_path, overrides=["stop.levels="])
    assert result.frequency == ooc_rel.solve(graph, ends, **keywords).frequency


@pytest.mark.parametrize("version", [1, 8, 10])
def test_a_workdir_of_an_earlier_format_stands_alone_too(cli, tmp_path, version):
    work = shutil.copytree(ROOT / f"tests/fixtures/format-{version}/gobien-dotson/work", tmp_path / "work")
    before = cli("status", work, "--json").json["provenance"]
    assert (before["config"]["gobien_dotson"], before["version"][:2]) == ({"plain": "true"}, "0.")
    after = cli("run", work, "--json").json
    assert (after["status"], after["provenance"]["links"], after["provenance"]["began"]) == (
        "exact",
        17,
        None,
    )


@pytest.mark.parametrize("change", ["network.edge_reliability=0.5", "Terminals=all", "workdir=other"])
def test_what_is_fixed_in_a_workdir_cannot_be_set(cli, tmp_path, workdir, change):
    cli("run", write_config(tmp_path, **grid(3, 3)))
    reply = cli("run", workdir, "--set", change)
    assert (reply.code, "run a config" in reply.log) == (2, True)


def test_status_and_the_result_say_where_the_job_came_from(cli, tmp_path, workdir):
    config = write_config(tmp_path, **grid(3, 4))
    cli("run", config, "--set", "stop.relative_gap=1%")
    found = json.loads((workdir / "result.json").read_text())["provenance"]
    assert found == cli("status", config, "--json").json["provenance"]
    assert (found["nodes"], found["links"], found["version"]) == (12, 17, ooc_rel.__version__)
    assert (found["config"]["stop"], found["config_file"]) == ({"relative_gap": "1%"}, str(config))
    dates = [datetime.fromisoformat(found[name]) for name in ("began", "last_run_began", "last_saved")]
    assert dates == sorted(dates)
    text = cli("status", workdir).out
    assert all(own in text for own in (found["fingerprint"], found["last_saved"], "stop: {relative_gap: 1%}"))


def test_plan_says_what_run_will_do_with_the_workdir(cli, tmp_path, workdir, tune):
    tune(TUNING.override(trial_seconds=0.05))
    config = write_config(tmp_path, **TREE, stop={"levels": 2})
    cli("run", config)
    before = {path: path.read_bytes() for path in workdir.rglob("*") if path.is_file()}
    going_on = cli("plan", config, "--json", "--set", "engine=auto", "--set", "stop.levels=5").json
    assert (going_on["engine"], going_on["resumed_from_level"]) == ("gobien-dotson", 2)
    assert "stop.levels is met" in cli("plan", workdir).out
    anew = cli("plan", config, "--json", "--restart", "--set", "engine=auto").json
    assert (anew["engine"], "discards" in anew["run"]) == ("obdd-h", True)
    for change in ("engine=obdd-h", "network.edge_reliability=0.8"):
        assert (
            cli("plan", config, "--set", change).log.splitlines()[-1]
            == cli("run", config, "--set", change).log.splitlines()[-1]
        )
    assert before == {path: path.read_bytes() for path in workdir.rglob("*") if path.is_file()}


def test_no_output_of_an_earlier_run_outlives_the_start_of_the_next(cli, tmp_path, workdir, tune):
    config, seen = write_config(tmp_path, **EACH), []
    cli("run", config, "--set", "stop.node_gap=", "--set", "stop.levels=1")
    assert (workdir / "per_node.csv").exists()
    tune(after_each_unit(lambda _: seen.extend(path.name for path in workdir.iterdir()) or STOP))
    cli("run", config)
    assert {"result.json", "per_node.csv"}.isdisjoint(seen)
    assert "history.csv" in seen


@pytest.mark.parametrize(
    "job", [TREE, grid(9, 9, engine="obdd-h"), grid(12, 12, engine="sandwich")], ids=lambda job: job["engine"]
)
def test_clean_frees_the_level_files_and_keeps_the_answer(cli, tmp_path, workdir, job):
    config = write_config(tmp_path, **job, stop={"levels": 2})
    whole = ooc_rel.run(config, overrides=["workdir=whole", "stop.levels=4"])
    first, mine = cli("run", config, "--json").json, workdir / "levels" / "mine.shard"
    mine.write_text("text")
    refusal = cli("clean", workdir)
    assert (refusal.code, "--force" in refusal.log, len(shards(workdir)) > 1) == (2, True, True)
    assert (cli("clean", workdir, "--force").code, shards(workdir)) == (0, [mine])
    assert json.loads((workdir / "result.json").read_text()) == first
    for command in ("status", "run"):
        assert cli(command, workdir, "--json").json["unreliability"] == first["unreliability"]
    further = ooc_rel.run(workdir, overrides=["stop.levels=4"])
    assert (further.unreliability, further.records) == (whole.unreliability, whole.records)
    assert [row["level"] for row in history(workdir)] == ["1", "2", "3", "4"]


def test_a_job_that_has_met_its_goal_is_cleaned_without_force_but_not_while_it_runs(
    cli, tmp_path, workdir, tune
):
    config, codes = write_config(tmp_path, **TREE, stop={"relative_gap": 0.5}), []
    tune(after_each_unit(lambda _: None if codes else codes.append(cli("clean", workdir, "--force").code)))
    cli("run", config)
    assert (codes, bool(shards(workdir))) == ([3], True)
    assert (cli("clean", config).code, shards(workdir)) == (0, [])


def spoiling(at_level):
    """Stops within a level, with every live shard emptied."""

    def spoil(completed):
        live = completed.checkpoint.live_shards()
        if completed.checkpoint.levels == at_level and live and completed.checkpoint.units_done:
            for shard in live:
                (completed.workdir.levels / shard.name).write_bytes(b"")
            return STOP
        return None

    return after_each_unit(spoil)


ROUNDS = {
    "supply": EACH | {"stop": {"levels": 3}},
    "sandwich": grid(14, 14, engine="sandwich", stop={"levels": 4}),
    "enumeration": grid(3, 5, engine="enumeration", stop={"levels": 9}),
}


@pytest.mark.parametrize(("engine", "level"), [("supply", 1), ("sandwich", 2), ("enumeration", 8)])
def test_after_damage_a_job_of_rounds_ends_as_an_unbroken_one(cli, tmp_path, tune, engine, level):
    tune(enumeration.TUNING.override(unit_work=6000))
    config = write_config(tmp_path, **ROUNDS[engine])
    whole = ooc_rel.run(config, overrides=["workdir=whole"])
    with spoiling(level):
        assert ooc_rel.run(config).stop_reason == "time"
    reply = cli("run", config, "--json")
    assert "done again" in reply.log
    assert (reply.json["unreliability"], reply.json["records"]) == (vars(whole.unreliability), whole.records)
    assert reply.json["warnings"] == []


def test_a_long_job_cuts_its_round_short_instead_and_says_so(tmp_path, tune):
    tune(TUNING.override(longest_repeat=0))
    config = write_config(tmp_path, **ROUNDS["sandwich"])
    with spoiling(2):
        ooc_rel.run(config)
    result = ooc_rel.run(config)
    assert ["may differ" in text for text in result.warnings] == [True]
    assert result.unreliability.lower < 0.02433837 < result.unreliability.upper
