import sys
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Bbox

import ooc_rel
from ooc_rel.inputs.graphs import graph_request
from ooc_rel.model.bounds import Bounds, Interval
from ooc_rel.model.digits import proven_text
from ooc_rel.report.page.layout import positions
from ooc_rel.report.page.sheet import Name, Sheet
from ooc_rel.report.page.wording import headline
from ooc_rel.store.workdir import Workdir
from tests.support import grid, write_config

NAMES = ["<script>alert(1)</script>", "=1+1", "$\\frac{$", '"><img src=x>']


class Page(HTMLParser):
    def __init__(self, workdir):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed((workdir / "report.html").read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_offline_and_names_stay_text(cli, tmp_path):
    options = {
        "edge_reliability": 0.99,
        "importance": True,
        "sweep": [0.9, 1],
        "min_paths": 2,
        "expected_hops": True,
    }
    result = ooc_rel.solve(nx.complete_graph(NAMES), NAMES[:2], workdir=tmp_path, **options)
    assert cli("report", tmp_path).out.strip() == str(tmp_path / "report.html")
    page = Page(tmp_path)
    assert {"script", "img"}.isdisjoint(page.tags)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert {*NAMES[:3], "What to fix first", "The likeliest minimal cuts", "With other links"} <= set(
        page.texts
    )
    assert "<script>" not in result._repr_html_()
    assert "weakest parts" in result._repr_html_()


@pytest.mark.parametrize("levels", [0, 3])
def test_a_running_job_has_a_report(cli, tmp_path, levels):
    job = grid(6, 6, directed=True, engine="gobien-dotson", stop={"levels": levels})
    cli("run", write_config(tmp_path, **job))
    with Workdir(tmp_path / "job.run").locked():
        assert cli("report", tmp_path / "job.run").code == 0
    page = Page(tmp_path / "job.run")
    assert any("Status: running" in text for text in page.texts)
    assert page.tags.count("svg") == (3 if levels else 1)


def test_a_users_own_report_stays_and_a_missing_extra_is_named(cli, tmp_path, monkeypatch):
    ooc_rel.solve(nx.path_graph(2), [0, 1], edge_reliability=1, workdir=tmp_path)
    assert cli("report", tmp_path).code == cli("report", tmp_path).code == 0
    (tmp_path / "report.html").write_text("mine")
    assert (cli("report", tmp_path).code, (tmp_path / "report.html").read_text()) == (2, "mine")
    monkeypatch.delitem(sys.modules, "ooc_rel.report.page.page")
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "pip install 'ooc-rel[report]'" in cli("report", tmp_path).log


def bounds(lower, upper):
    return Bounds(Interval(lower, upper), Interval(lower, upper).complement())


def test_a_network_with_no_link_in_service_has_a_report(cli, tmp_path):
    network = {"edges": [{"source": "a", "target": "b", "in_service": False}]}
    assert (
        cli("run", write_config(tmp_path, network=network, terminals="all"), "--json").json["reliability"][
            "upper"
        ]
        == 0
    )
    assert cli("report", tmp_path / "job.run").code == 0


def test_the_answer_in_plain_words():
    assert list(headline(bounds(1e-5, 1e-5)).values()) == ["1e-05", "99.999%", "5", "5.26 minutes"]
    assert headline(bounds(0.0101, 0.0123))["downtime a year"] == "3.68 to 4.49 days"
    assert [proven_text(Interval(*ends)) for ends in ((0.02431, 0.02434), (0.1, 0.3))] == ["0.0243", None]


def test_progress_is_told_after_each_level():
    seen = []
    result = ooc_rel.solve(nx.grid_2d_graph(5, 5), "all", edge_reliability=0.9, progress=seen.append)
    assert [(update.levels, update.status) for update in seen] == [
        (level + 1, "running") for level in range(result.levels)
    ]


@pytest.mark.parametrize("terminals", ["each", "pairs"])
def test_the_rows_have_a_map_and_a_table_in_which_names_stay_text(cli, tmp_path, terminals):
    sources = NAMES[:1] if terminals == "each" else None
    ooc_rel.solve(
        nx.cycle_graph(NAMES, nx.DiGraph), terminals, sources=sources, edge_failure=0.1, workdir=tmp_path
    )
    assert cli("report", tmp_path).code == 0
    page = Page(tmp_path)
    assert {"script", "img"}.isdisjoint(page.tags)
    assert {NAMES[3], "downtime a year", "Every node's downtime"} <= set(page.texts)


def test_a_large_network_with_no_coordinates_is_spread_out():
    network = graph_request(
        nx.balanced_tree(3, 7), "all", {"edge_failure": "0.1"}, {}, Path()
    ).problem.network
    points, _ = positions(network)
    cells = np.unique((80 * (points - points.min(axis=0)) / np.ptp(points, axis=0)).astype(int), axis=0)
    assert len(cells) > len(points) / 5


@pytest.mark.parametrize(
    ("corner", "inches"), [((9, 0), 2.4), ((9, 3), 3.5), ((9, 9), 8.3), ((0, 9), 8.3), ((9e-9, 3e-9), 3.5)]
)
def test_a_map_fits_its_network_and_names_keep_clear_of_edges_dots_and_each_other(corner, inches):
    sheet = Sheet(np.outer([0, 0.04, 0.5, 1], corner))
    sheet.reserve(range(4), 245)
    sheet.write([Name(node, "W" * 24, FontProperties(size=10)) for node in range(4)], np.empty((0, 3, 2)))
    assert sheet.figure.get_figheight() == pytest.approx(inches, abs=0.1)
    sheet.figure.set_dpi(72)
    renderer = FigureCanvasAgg(sheet.figure).get_renderer()
    names = [text.get_window_extent(renderer) for text in sheet.axes.texts]
    dots = [Bbox([point - 7.8, point + 7.8]) for point in sheet.points]
    assert len(names) == 4
    for name in names:
        assert all(sheet.axes.bbox.contains(*point) for point in name.corners())
        assert name.count_overlaps(names + dots) == 1


@pytest.mark.parametrize("by_config", [False, True])
@pytest.mark.parametrize(
    ("keys", "card"),
    [
        ({"edge_mtbf": "1 y", "mission_time": "30 d"}, None),
        ({"edge_mtbf": "1 y", "edge_mttr": "1 d"}, "downtime a year<b>"),
        (
            {"edge_failure": 0.1, "mission_time": "30 d"},
            "downtime a year, if the inputs are availabilities<b>",
        ),
    ],
)
def test_only_an_availability_has_a_downtime(cli, tmp_path, keys, card, by_config):
    workdir = tmp_path / "job.run"
    if by_config:
        ooc_rel.run(
            write_config(tmp_path, network={"edges": [[0, 1]], **keys}, sources=[0], terminals="each")
        )
    else:
        ooc_rel.solve(nx.path_graph(2), "each", sources=[0], workdir=workdir, **keys)
    assert cli("report", workdir).code == 0
    page = (workdir / "report.html").read_text()
    if card:
        assert card in page
    else:
        assert "downtime a year" not in page.lower()
        assert "a mission time of <bdi>30 d</bdi>" in page
