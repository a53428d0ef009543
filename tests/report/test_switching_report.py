"""The report of a network with customers and devices."""

import csv
import json
import re
import shutil

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import FontProperties

import ooc_rel
from ooc_rel.model.probability import PERFECT
from ooc_rel.model.problem import Component, Link, Network, Node, Problem
from ooc_rel.report.page.drawing import curves_of
from ooc_rel.report.page.indices import index_texts
from ooc_rel.report.page.segment_map import SegmentMap, colour_numbers
from ooc_rel.report.page.sheet import Name, Sheet
from ooc_rel.transforms.switching.segment_rows import SegmentTable
from tests.report.test_segments import chain
from tests.support import ROOT


def test_the_feeders_maps_name_what_its_tables_list(cli, tmp_path):
    shutil.copytree(ROOT / "configs/feeder", tmp_path / "feeder", ignore=shutil.ignore_patterns("*.run"))
    for path in (tmp_path / "feeder").glob("*.csv"):
        text = re.sub(r"(tie|yes),2\n", r"\1,\n", path.read_text())  # fewer stages, to save time
        path.write_text(text.replace("C-1,", "<q>,").replace("Moor", "<u>"))
    result = ooc_rel.run(tmp_path / "feeder/feeder.yaml")
    workdir, segments = tmp_path / "feeder/feeder.run", result.table("segments")
    assert not result.warnings
    assert "segments" not in result.to_dict()
    with open(workdir / "segments.csv", encoding="utf-8-sig") as file:
        assert [row["segment"] for row in csv.DictReader(file)] == [row["segment"] for row in segments]
    assert sum(row["customer_hours"] for row in segments) == pytest.approx(
        sum(row["customer_hours"] for row in result.importance), rel=1e-9, abs=0
    )

    assert cli("report", workdir).code == 0
    page = (workdir / "report.html").read_text(encoding="utf-8")
    assert not re.search("<[qu]>", page)
    assert all(text in page for text in ("SAIFI", "<bdi>&lt;u&gt;</bdi>", ">open tie<"))
    maps = re.findall(r"(?s)<svg(.*?)</svg>.*?<table>(.*?)</table>", page)[:3]
    for picture, table in maps:
        listed = re.findall(r"<tr><td><bdi>(.*?)</bdi>", table)
        assert len(listed) == 15
        assert set(listed) <= set(re.findall(r">([^<>]*)</text>", picture))
    features = json.loads((workdir / "report.geojson").read_text())["features"]
    assert {own["properties"]["id"]: own["properties"]["segment"] for own in features} == {
        part: row["segment"] for row in segments for part in row["parts"]
    }


def test_a_page_without_customers_has_causes_but_no_indices(cli, tmp_path):
    keys = {"edge_mtbf": "1 y", "edge_mttr": "1 d", "frequency": True, "causes": ["<q>"]}
    ooc_rel.solve(nx.path_graph([0, "<q>"]), "each", sources=[0], workdir=tmp_path, **keys)
    assert cli("report", tmp_path).code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("hours an outage", "<h3><bdi>&lt;q&gt;", ">100%<"))
    assert not re.search("SAIFI|SAIDI|CAIDI|Segments", page)


@pytest.mark.parametrize(
    ("saidi", "lower", "upper", "expected"),
    [
        (0.76561, 0.76561, 0.76561, ("0.248", "45.9", "minutes", "99.9913%")),
        (0.76561, 0.76, 0.77, ("0.25", "46", "minutes", "99.9913%")),
        (12.345, 11.5, 13, ("0.2", "12", "hours", "99.86%")),
        (0.76561, 0.5, 2, ("0.2", "30 to 120", "minutes", "99.97% to 99.995%")),
        (0.0, 0.0, 0.0, ("0.248", "0", "minutes", "100%")),
        (None, 0.0, 0.0, ("0.248", "\N{EN DASH}", "minutes", "\N{EN DASH}")),
    ],
)
def test_indices_have_only_the_digits_that_their_bounds_support(saidi, lower, upper, expected):
    row = {"saifi": 0.24812, "saidi": saidi, "caidi": None, "maifi": 0.0, "ens": 1.0}
    (texts,) = index_texts([row | {"saidi_bounds": {"lower": lower, "upper": upper}}])
    assert (texts["saifi"], texts["saidi"], texts["saidi_unit"], texts["asai"]) == expected


def test_listed_names_that_crowd_get_leader_lines_and_do_not_overlap():
    sheet = Sheet(np.array([*np.full((15, 2), 0.5), (0, 0), (1, 1)]))
    names = [Name(node, f"Junction {node}", FontProperties(size=8), is_listed=True) for node in range(15)]
    sheet.write(names, np.empty((0, 3, 2)))
    renderer = FigureCanvasAgg(sheet.figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in sheet.axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 15
    assert len(sheet.axes.lines) >= 7


def test_both_ways_of_a_link_are_one_line_and_a_parallel_link_another():
    nodes, links = (Node("a", PERFECT), Node("b", PERFECT)), [(0, 1, 0), (0, 1, 1), (1, 0, 0), (1, 0, 1)]
    network = Network(nodes, tuple(Link(*link) for link in links), (Component(None, PERFECT),) * 2, True)
    middles = curves_of(Problem(network, (0, 1)), np.array([(0.0, 0), (1, 0)]))[:, 1].tolist()
    assert middles[0] == middles[2] == [0.5, 0] != middles[1] == middles[3]


def test_neighbouring_segments_differ_in_colour_and_a_dense_map_has_a_close_up():
    problem = chain(701, is_ring=True)
    table = SegmentTable(problem, {})
    colours, of_nodes = colour_numbers(problem.network, table), table.division.of_nodes
    assert all(
        colours[of_nodes[link.source]] != colours[of_nodes[link.target]] for link in problem.network.links
    )
    points = np.column_stack(np.divmod(np.arange(701.0), 10))
    picture = SegmentMap(problem, points, table, ["L5", "L500", "L501"]).close_up()
    assert re.findall(r">(L\d+)</text>", picture) == ["L500", "L501"]
