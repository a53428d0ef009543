"""Jobs for every node and every pair, as users run them."""

import csv
import json
import shutil

import networkx as nx
import pytest

import ooc_rel
from ooc_rel.analysis import influence
from tests.runtime.conftest import EACH
from tests.support import ROOT, STOP, after_each_unit, assert_tightens, grid, history, start, write_config

RING = {"edges": [["a", "b"], ["b", "c"], ["c", "a"], ["c", "=d"]], "edge_mtbf": "99 h", "edge_mttr": "1 h"}


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_workers_stops_and_a_kill_leave_no_trace_in_any_row(cli, tmp_path, workdir):
    config = write_config(tmp_path, **EACH)
    whole = ooc_rel.run(config, overrides=["workdir=whole", "resources.workers=1"])
    assert (whole.status, whole.stop_reason, whole.levels > 1) == ("converged", "node_gap", True)
    with after_each_unit(lambda completed: STOP if completed.checkpoint.units_done == 1 else None):
        reply = cli("run", config, "--json")
    assert "worst node's gap" in reply.log
    assert reply.json["per_node"] == cli("status", workdir, "--json").json["per_node"]
    assert " reach 0" in cli("inspect", workdir).out
    process = start("run", config)
    next(line for line in process.stderr if line.startswith("level"))
    process.kill()
    process.communicate()
    assert ooc_rel.run(config, overrides=["resources.workers=3"]).per_node == whole.per_node
    assert_tightens(history(workdir))


def test_both_gaps_must_be_met(tmp_path):
    config = write_config(tmp_path, **EACH | {"stop": {"relative_gap": 0.5}})
    assert ooc_rel.run(config).node_gap > 0.05
    result = ooc_rel.run(config, overrides=["stop.node_gap=5%"])
    assert (result.stop_reason, result.node_gap <= 0.05) == ("relative_gap", True)


def test_a_job_stopped_before_its_first_round_has_its_first_bounds(cli, tmp_path, workdir):
    config = write_config(tmp_path, **EACH | {"stop": {"time": 1e-6}}, analysis={"importance": True})
    result = ooc_rel.run(config)
    rows = {row["node"]: row["unreliability"] for row in result.per_node}
    assert (result.levels, result.importance, rows["0"]["upper"]) == (0, None, 0)
    assert rows["1"] == pytest.approx({"lower": 0.01**3, "upper": 0.01}, rel=1e-9, abs=0)
    assert 0 < result.unreliability.lower < result.unreliability.upper < 0.2
    assert cli("status", workdir, "--json").json["per_node"] == result.to_dict()["per_node"]


def test_the_rows_are_nested_in_json_and_flat_in_python_and_csv(cli, tmp_path, workdir):
    job = {
        "network": RING,
        "sources": ["a"],
        "terminals": "each",
        "analysis": {"frequency": True, "sweep": [0.9]},
    }
    result, printed = ooc_rel.run(config := write_config(tmp_path, **job)), cli("run", config, "--json").json
    worst, cut = printed["per_node"][0], 1 - 0.99 * (1 - 0.01 * (1 - 0.99**2))
    assert (worst["node"], worst["demand"], printed["per_node"][-1]["demand"]) == ("=d", 1, 0)
    assert worst["unreliability"] == pytest.approx({"lower": cut, "upper": cut}, rel=1e-12, abs=0)
    assert result.per_node[0]["unreliability"] == worst["unreliability"]
    assert json.loads(result.to_json())["per_node"] == result.to_dict()["per_node"] == printed["per_node"]
    for rows in (result.per_node, result.table("sweep")):
        assert all(isinstance(cell, str | float | bool | None) for row in rows for cell in row.values())
    stored = rows_of(workdir / "per_node.csv")[0]
    assert stored == {name: str(cell) for name, cell in result.per_node[0].items()} | {
        "node": "'=d",
        "estimate": "no",
    }
    assert "worst served" in str(result)
    with pytest.raises(KeyError, match="no table 'pairs'"):
        result.table("pairs")


def test_all_pairs_are_in_their_file_and_the_worst_in_the_result(cli, tmp_path, workdir):
    reply = cli("run", write_config(tmp_path, **grid(3, 3, terminals="pairs")), "--json").json
    stored = rows_of(workdir / "pairs.csv")
    assert (len(stored), len(reply["worst_pairs"]), "pairs" in reply) == (36, 20, False)
    assert {stored[0]["source"], stored[0]["target"]} in ({"0", "8"}, {"2", "6"})
    assert float(stored[19]["unreliability_upper"]) == reply["worst_pairs"][19]["unreliability"]["upper"]
    assert cli("run", write_config(tmp_path, **grid(3, 3)), "--restart").code == 0
    assert not (workdir / "pairs.csv").exists()


def test_every_table_has_its_file_for_as_long_as_it_is_asked_for(tmp_path, workdir):
    analysis = {"importance": True, "sweep": [0.5, 0.9], "min_paths": 2, "min_cuts": 2}
    result = ooc_rel.run(write_config(tmp_path, network=RING, terminals=["a", "c"], analysis=analysis))
    for name in analysis:
        with open(workdir / f"{name}.csv", encoding="utf-8-sig") as file:
            assert list(map(list, csv.DictReader(file))) == list(map(list, result.table(name)))
    assert "\na-b; b-c," in (workdir / "min_paths.csv").read_text(encoding="utf-8")
    (workdir / "sweep.csv").write_text("mine")
    ooc_rel.run(write_config(tmp_path, network=RING, terminals=["a", "c"]))
    assert {path.name for path in workdir.glob("*.csv")} == {"history.csv", "read_columns.csv", "sweep.csv"}


def test_a_table_of_the_users_own_is_not_overwritten(cli, tmp_path, workdir):
    workdir.mkdir()
    (workdir / "per_node.csv").write_text("mine")
    reply = cli("run", write_config(tmp_path, network=RING, sources=["a"], terminals="each"))
    assert (reply.code, (workdir / "per_node.csv").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": ["b"]}, "the sources have changed from 'a' to 'b'"),
        ({"terminals": "all"}, "from `each` to a list"),
        ({"network": RING | {"nodes": {"b": {"demand": 4}}}}, "the demand of 'b' was 1.0 and is now 4.0"),
    ],
)
def test_another_question_is_refused_by_name(cli, tmp_path, change, message):
    job = {"network": RING, "sources": ["a"], "terminals": "each"}
    assert cli("run", write_config(tmp_path, **job)).code == 0
    reply = cli("run", write_config(tmp_path, **job | change))
    assert (reply.code, message in reply.log) == (2, True)


@pytest.mark.parametrize("terminals", ["each", ["=d"]])
def test_new_repair_times_and_names_reach_a_finished_job(tmp_path, terminals):
    def run(hours, edges):
        network = {"edges": edges, "edge_reliability": 0.99, "edge_mttr": hours}
        analysis = {"frequency": True, "importance": True}
        return ooc_rel.run(
            write_config(tmp_path, network=network, sources=["a"], terminals=terminals, analysis=analysis)
        )

    before = run("1 h", RING["edges"])
    after = run("4 h", [{"from": "c", "to": "=d", "name": "spur"}, *RING["edges"][:3]])
    assert (after.resumed_from_level, after.warnings) == (before.levels, [])
    assert 4 * after.frequency["outages_per_year"] == pytest.approx(
        before.frequency["outages_per_year"], rel=1e-12, abs=0
    )
    assert (before.importance[0]["component"], after.importance[0]["component"]) == ("c-=d", "spur")


def test_a_frequency_beside_bounds_alone_is_marked_as_an_estimate():
    graph, job = nx.grid_2d_graph(26, 26), {"edge_mtbf": "999 h", "edge_mttr": "1 h", "relative_gap": 0.01}
    with influence.TUNING.override(most_seconds=0.2):
        result = ooc_rel.solve(graph, [(25, 25)], sources=[(0, 0)], frequency=True, **job)
    found = result.frequency
    assert (found["estimate"], "ESTIMATE" in str(result)) == (True, True)
    assert found["mean_outage_hours"] == pytest.approx(
        0.5, rel=0.01, abs=0
    )  # two links, either of which will do
    assert (
        found["downtime_bounds"]["lower"]
        <= found["downtime_hours_per_year"]
        <= found["downtime_bounds"]["upper"]
    )


def test_the_example_names_its_worst_customer_and_its_weakest_main(cli, tmp_path):
    for path in (ROOT / "configs").glob("town-water*"):
        shutil.copy(path, tmp_path)
    config = tmp_path / "town-water.yaml"
    assert "supply (" in cli("plan", config).out
    reply = cli("run", config, "--set", "workdir=town")
    assert (
        "Warning" in reply.log,
        "'Farms', demand 40" in reply.out,
        "88.7%      'Hill main'" in reply.out,
    ) == (False, True, True)
    assert cli("report", tmp_path / "town").code == 0
    page = (tmp_path / "town" / "report.html").read_text()
    assert "units of demand on average, out of " in page
    assert all(
        text in page for text in ("Every node's downtime", "<bdi>Farms</bdi>", "hours an outage", "Hill main")
    )
