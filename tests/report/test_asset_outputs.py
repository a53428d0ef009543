"""Results carry the owner's ids and columns back, as rows and as a map layer."""

import csv
import json
import shutil

import networkx as nx
import pyogrio
import pyproj
import pytest

import ooc_rel
from tests.support import ROOT, write_config


@pytest.fixture
def town(tmp_path):
    return shutil.copytree(
        ROOT / "configs" / "pipes", tmp_path / "pipes", ignore=shutil.ignore_patterns("*.run")
    )


def written(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_rows_and_the_layer_have_the_owners_columns(cli, town):
    result = cli("run", town / "town.yaml", "--json").json
    row = next(row for row in result["importance"] if row["id"] == "P-12")
    own = {
        "source": "Bridge",
        "target": "Farm",
        "length_km": 1.26,
        "input_kind": "pipe",
        "laid": 2004,
        "material": "PE",
    }
    assert row.items() >= (own | {"kind": "link"}).items()
    assert [list(own) for own in written(town / "town.run" / "importance.csv")] == [list(row)] * 13
    assert cli("status", town / "town.run", "--json").json["importance"] == result["importance"]
    assert len(written(town / "town.run" / "read_columns.csv")) == len(result["read_columns"]) > 10

    assert cli("report", town / "town.run").code == 0
    assert "failure rate (1/km/year)" in (town / "town.run" / "report.html").read_text(encoding="utf-8")
    path = town / "town.run" / "report.geojson"
    assert pyogrio.read_info(path)["features"] == 13 + 11
    features = {own["properties"]["id"]: own for own in json.loads(path.read_text())["features"]}
    assert (
        features["P-12"]["properties"].items()
        >= (row | {"rank": result["importance"].index(row) + 1}).items()
    )
    bend = pyproj.Transformer.from_crs(25832, 4326, always_xy=True).transform(514200, 5402750)
    assert features["P-12"]["geometry"]["coordinates"][1] == pytest.approx(bend, rel=1e-12, abs=0)
    worst = result["per_node"][0]
    assert features[worst["node"]]["properties"]["unreliability_upper"] == worst["unreliability"]["upper"]


def test_a_changed_or_reordered_register_resumes_with_its_new_values(town):
    before = ooc_rel.run(town / "town.yaml")
    header, *rows = (town / "register.csv").read_text().replace("Farm Track", "Long Acre").splitlines()
    (town / "register.csv").write_text("\n".join([header, *reversed(rows)]))
    after, alone = ooc_rel.run(town / "town.yaml"), ooc_rel.run(town / "town.run")
    assert after.resumed_from_level == before.levels
    assert [row["street"] for row in after.importance if row["id"] == "P-12"] == ["Long Acre"]
    assert (alone.importance, alone.read_columns) == (after.importance, after.read_columns)


def test_links_that_fail_as_one_are_drawn_apart_and_a_users_layer_is_left_alone(cli, tmp_path):
    (tmp_path / "n.csv").write_text(
        "id,from,to,srlg,length_km,owner\np,a,b,duct,1,x\nq,b,c,duct,2,x\nr,a,c,,4,y"
    )
    nodes = {name: {"lon": at, "lat": 0} for at, name in enumerate("ab")}
    network = {"file": "n.csv", "nodes": nodes, "edge_failure": 0.1}
    config = write_config(tmp_path, network=network, terminals=["a", "c"], analysis={"importance": True})
    rows = {
        row["component"]: (row["id"], row["length_km"], row["owner"])
        for row in ooc_rel.run(config).importance
    }
    assert rows == {"duct": (None, 3, "x"), "r": ("r", 4, "y")}
    cli("report", tmp_path / "job.run")
    features = json.loads((path := tmp_path / "job.run" / "report.geojson").read_text())["features"]
    found = [
        (own["properties"]["id"], own["properties"]["component"], bool(own["geometry"]))
        for own in features[:3]
    ]
    assert found == [("p", "duct", True), ("q", "duct", False), ("r", "r", False)]
    path.write_text("mine")
    assert (cli("report", tmp_path / "job.run").code, path.read_text()) == (0, "mine")


def test_the_owners_titles_and_values_stay_text(tmp_path):
    graph = nx.Graph([("a", "b", {'=1+1,"x"': "=cmd()", "code": "007", "raw": 5, "input_raw": 6})])
    graph.nodes["b"].update({"customers": 3, "district": "Süd", "node": "x"})
    result = ooc_rel.solve(graph, "each", sources=["a"], edge_failure=0.1, importance=True, workdir=tmp_path)
    (row,) = written(tmp_path / "importance.csv")
    assert (row['\'=1+1,"x"'], row["code"], row["input_raw"], row["input_input_raw"]) == (
        "'=cmd()",
        "007",
        "5",
        "6",
    )
    assert (result.per_node[0]["customers"], written(tmp_path / "per_node.csv")[0]["district"]) == (3, "Süd")
    assert (tmp_path / "per_node.csv").read_bytes().startswith(b"\xef\xbb\xbf")
