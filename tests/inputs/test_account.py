"""Every column is used, known to be harmless, or warned of; and the account says which."""

import io
import re
import zipfile

import networkx as nx
import pytest

import ooc_rel
from ooc_rel.model.account import ReadColumn
from tests.inputs.support import BRIDGE, EVEN, check, job, links, refused, rows, workbook

DEFAULT = {"edge_reliability": 0.9}


def bridge(title, values):
    return {"n.csv": f"from,to,{title}\n" + rows("{},{},{}", BRIDGE, values.split())}


def test_the_account_has_each_column_its_role_its_unit_and_whom_it_served(tmp_path):
    files = {
        "n.csv": "id,from,to,length,colour\np,a,b,2,red\nq,b,c,3,\nr,c,d,,blue",
        "d.csv": "Pipe No,material,mttr\np,PE,4 h\nq,iron,",
        "c.csv": "material,failure rate (1/km/y)\npe,0.1\niron,0.2",
    }
    keys = {"link_data": "d.csv", "link_classes": "c.csv", "edge_mttr": "8 h", "edge_failure": 0.01}
    assert job(tmp_path, files, **keys).account == [
        ReadColumn(*row)
        for row in (
            ("n.csv", "id", "link", "label", None, 3),
            ("n.csv", "from", "link", "source", None, 3),
            ("n.csv", "to", "link", "target", None, 3),
            ("n.csv", "length", "link", "length", "km, assumed", 2),
            ("n.csv", "colour", "link", None, None, 0),
            ("d.csv", "Pipe No", "link", "id", None, 2),
            ("d.csv", "material", "link", "class", None, 2),
            ("d.csv", "mttr", "link", "mttr", "in each cell", 1),
            ("c.csv", "material", "link", "condition", None, 2),
            ("c.csv", "failure rate (1/km/y)", "link", "failure_rate_per_km", "1/km/y", 2),
            ("default", "edge_mttr", "link", "mttr", "h", 1),
            ("default", "edge_failure", "link", "failure", None, 1),
            ("default", "no value", "node", "never fails", None, 4),
        )
    ]


@pytest.mark.parametrize(
    ("title", "values", "words"),
    [
        (
            "Verfuegbarkeit",
            "0.99 0.98 1 0.999 0.9",
            "'Verfuegbarkeit' went unused, and the links take the default",
        ),
        ("dispo", "99.9 99.5 100 99 98", "'dispo' went unused"),
        ("unavailabi", "1 2 3 4 5", "'unavailabi' went unused"),
        ("Zustand", "open closed open open open", "network.columns.status"),
        ("stage", "active active off active active", "'stage' says 'active', 'off'"),
        ("remark", "new old proposed new old", "'remark' says 'proposed'"),
        ("switch_state", "1 1 0 1 1", "network.columns.status"),
        ("DIR", "0 1 -1 0 0", "network.columns.directed"),
        ("LIFECYCLESTATUS", "ACT ACT ABND ACT ACT", "'ABND', 'ACT'"),
        ("proposed:highway", "- - primary - -", "network.columns.status"),
        ("cost", "1 -1 3 4 5", "network.columns.directed"),
        ("weight", "0.99 0.999 0.95 1 0.9", "'weight' went unused"),
        ("bus3", "a - b - -", "a further end"),
    ],
)
def test_an_unused_column_is_doubted_by_its_values(tmp_path, title, values, words):
    check(job(tmp_path, bridge(title, values), ["s", "t"], **DEFAULT), EVEN, [words])
    check(job(tmp_path, bridge(title, values), ["s", "t"], ignore_columns=[title.lower()], **DEFAULT), EVEN)


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("material", "PE PE iron PVC PE"),
        ("diameter_m", "0.1 0.15 0.3 0.1 0.2"),
        ("weight", "0.5 0.25 0.9 1 0.1"),
        ("r_ohm_per_km", "0.2 0.2 0.1 0.3 0.1"),
        ("lined", "yes no no yes no"),
        ("lanes", "1 2 1 1 2"),
        ("feeder", "s s s a a"),
        ("state", "NY NY CA ON CA"),
        ("Verfuegbarkeit", "- - - - -"),
    ],
)
def test_an_ordinary_column_is_not(tmp_path, title, values):
    check(job(tmp_path, bridge(title, values), ["s", "t"], **DEFAULT), EVEN)


def test_a_code_far_down_a_table_and_a_second_files_column_are_doubted_too(tmp_path):
    content = "from,to,stage\n" + "".join(f"{at},{at + 1},built\n" for at in range(10_100)) + "0,2,planned"
    check(job(tmp_path, {"n.csv": content}, **DEFAULT), warns=["'planned'"])
    files = {"a.csv": "from,to,failure\na,b,0.1", "b.csv": "from,to,outage_share\nb,c,0.2"}
    check(job(tmp_path, files, file=list(files), **DEFAULT), warns=["'outage_share' went unused"])


def test_numbers_beside_nodes_are_doubted_where_every_node_counts_one(tmp_path):
    files = {"n.csv": "from,to\na,b", "s.csv": "node,is_source,Einwohner,elevation\na,1,0,9\nb,0,50,12"}
    assert (
        job(tmp_path, files, "each", "auto", nodes="s.csv", **DEFAULT)
        .warnings[0]
        .startswith("'Einwohner' went")
    )
    check(job(tmp_path, files, nodes="s.csv", **DEFAULT))


@pytest.mark.parametrize(
    ("titles", "length", "rate", "is_doubted"),
    [
        ("diameter", 40, 1e-4, True),
        ("owner", 400, 0.2, True),
        ("owner", 400, 0.002, False),
        ("diameter", 4, 0.2, False),
    ],
)
def test_a_bare_length_that_may_be_in_metres(tmp_path, titles, length, rate, is_doubted):
    files = {"n.csv": f"from,to,length,{titles}\na,b,{length},150"}
    request = job(tmp_path, files, edge_failure_rate=f"{rate}/km/y", edge_mttr="10 h")
    check(request, warns=["looks like metres"] * is_doubted)


@pytest.mark.parametrize(
    ("content", "arcs", "warns"),
    [
        ("from,to,dir_flag\na,b,1\nb,c,-1\nc,a,0", "ab cb ca ac", []),
        ("from,to,oneway\na,b,F\nb,c,T\nc,a,B", "ab cb ca ac", []),
        ("from,to,cost,reverse_cost\na,b,4,-1\nb,c,-1,2\nc,a,0,3\na,c,-1,-1", "ab cb ca ac", []),
        (
            "from,to,highway,junction,oneway\na,b,primary,roundabout,\nc,b,motorway,,\nc,a,motorway,,no",
            "ab cb ca ac",
            [],
        ),
        ("from,to,highway\na,b,primary\nb,c,path\nc,a,construction", "ab bc", ["'construction'"]),
        (
            "from,to,initial_status,link_type\na,b,Closed,Pipe\nb,c,Open,Pump",
            "ab bc",
            ["closed at the start: 1"],
        ),
        ("bus2,bus1\nb,a\nc,b", "ab bc", []),
        ("source,Node A,Node Z\nsurvey,a,b\nsurvey,b,c", "ab bc", []),
        ("FNODE_,TNODE_\na,b\nb,c", "ab bc", []),
        ("from,to,geometry\na,b,'LINE(0 0,1 1)'\nb,c,'LINE(1 1,2 2)'", "ab bc", []),
        ("'from','to'\n'a','b'\n'b','c'", "ab bc", []),
        ("from,to\n't,s'\n's,a", "'ts' 'sa", ["no path"]),
    ],
)
def test_what_tables_of_other_programs_state(tmp_path, content, arcs, warns):
    check(request := job(tmp_path, {"n.csv": content}, **DEFAULT), warns=warns)
    assert " ".join(source + target for source, target, _ in links(request.problem.network)) == arcs


def test_a_length_of_zero_is_doubted_where_it_makes_a_link_perfect(tmp_path):
    files = {"n.csv": "from,to,length_km\na,b,0\nb,c,0.25"}
    check(
        job(tmp_path, files, edge_failure_rate="1/km/d", edge_mttr="1 d"), 0.2, ["the length is 0 for 1 link"]
    )
    check(job(tmp_path, files, **DEFAULT), 0.19)


def test_a_graph_keeps_its_own_directions():
    costs = [("a", "b", {"cost": 1, "reverse_cost": -1}), ("b", "c", {"cost": 1, "reverse_cost": 1})]
    undirected = ooc_rel.solve(nx.Graph(costs), ["c", "a"], **DEFAULT)
    assert (undirected.unreliability.upper < 0.2, "lost the order" in undirected.warnings[0]) == (True, True)
    assert ooc_rel.solve(nx.DiGraph(costs), ["c", "b"], **DEFAULT).unreliability.lower == 1


def test_a_first_link_that_looks_like_a_header_is_not_dropped(tmp_path):
    assert "no header row" in refused(tmp_path, {"n.csv": "bus1,bus2\nbus2,bus3"}, **DEFAULT)


def test_two_columns_with_one_title(tmp_path):
    check(job(tmp_path, {"n.csv": "from,to,failure,failure\na,b,0.1,\nb,c,0.2,0.2"}), 0.28)
    files = {"n.csv": "from,to,failure,failure\na,b,0.1,0.3"}
    assert "columns 3 and 4 have the same title" in refused(tmp_path, files)
    check(job(tmp_path, files, columns={"failure": 4}), 0.3)


def rewritten(content, *changes):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return saved.getvalue()


def test_workbooks_as_excel_may_save_them(tmp_path):
    def pad(book):
        book["L"]["C2"].number_format = "0.0_%"

    sheet = [["from", "to", "failure (%)"], ["a", "b_x000D_\n", 10], ["b", "c", 20]]
    plain = workbook({"L": sheet}, pad)
    strict = rewritten(
        plain,
        (r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", r"purl.oclc.org/ooxml/\1/"),
    )
    for content in (plain, strict):
        check(job(tmp_path, {"n.xlsx": content}), 0.28)
    formula = rewritten(plain, (r'<c r="C3"[^>]*><v>20</v>', '<c s="0" r="C3">\n<f>4*5</f>'))
    assert "row 3: a formula has never been calculated" in refused(tmp_path, {"n.xlsx": formula}, **DEFAULT)
    switched = workbook({"L": sheet, "Switches": [["line", "closed"], [1, False]]})
    check(job(tmp_path, {"n.xlsx": switched}), 0.28, ["'Switches' is not read"])
    others = workbook({"Sites": [["City"], ["a"]], "Spans": [["Von", "Nach"], ["a", "b"]]})
    assert "'Spans'; network.sheet" in refused(tmp_path, {"n.xlsx": others})
