import gzip
import io
import logging
import zipfile

import pytest

from ooc_rel import InputError
from ooc_rel.inputs import limits
from tests.inputs.support import check, links, load, read, workbook


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,\n"),
        ("n.csv", "\ufeffTarget; Source ;note;FAILURE\r\nb;a;x;0.1\r\n\r\nc;b\r\n"),
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,0.5".encode("utf-16")),
        ("n.tsv", "source\ttarget\tcomponent\treliability\na\tb\t\t0.9\nb\tc\t\t\n"),
        ("n.txt", "# two links, one bare\na b 0.9\n\n  b\tc # default\n"),
        ("n.txt", "source target failure\na b 1e-1\nb c\n"),
        ("n.csv", "Backbone 2026;;\n\nFrom;To;Availability (%);km\ra;b;90,0;1.200\r;;;\rb;c;n/a;3\r\x1a"),
        ("n.dat", "sep=|\nNode A|Node B|unavailability\na|b|1E-01\nNode A|Node B|unavailability\nb|c|\n"),
        ("n.csv", 'from,to,weight,rel\n"a" ,b\xa0,0.3,"90 %"\n# spare\nb,c,0.2,\n'.encode("utf-16-le")),
        ("n.csv.gz", gzip.compress(b",source,target,reliability\n0,a,b,.9\n1,b,c,\n", mtime=0)),
        ("n", "% as KONECT does\na\tb 0,9\nb c"),
    ],
)
def test_the_same_links_in_many_shapes(tmp_path, name, content):
    assert links(read(tmp_path, name, content, edge_reliability=0.5)) == [("a", "b", 0.9), ("b", "c", 0.5)]


def test_a_component_gives_its_probability_to_all_its_links(tmp_path):
    network = read(tmp_path, "n.csv", "source,target,reliability,component\na,b,,duct\nb,c,0.8,duct\n")
    assert links(network) == [("a", "b", 0.8), ("b", "c", 0.8)]
    assert len(network.components) == 1


def test_node_table(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,failure\nb,0.25\n")
    network = read(tmp_path, "n.txt", "a b 1", nodes="nodes.csv", node_reliability=0.5)
    assert [node.probability.works for node in network.nodes] == [0.5, 0.75]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("n.csv", "source,target,reliability\na,b,0.9\nb,c,-0.1\n", ["line 3", "outside [0, 1]"]),
        ("n.csv", "source,target,reliability\na,b,high\n", ["line 2", "'high'"]),
        ("n.csv", "source,target,reliability\na,b,0,9\n", ["line 2", "4 cells"]),
        ("n.csv", "source,target,reliability\na,,0.9\n", ["line 2", "target"]),
        ("n.csv", "source,target,reliability,failure\na,b,0.9,0.2\n", ["line 2", "add up"]),
        ("n.csv", "source,target,reliability,component\na,b,0.9,x\nb,c,0.8,x\n", ["line 3", "'x'"]),
        ("n.csv", 'source,target,reliability\na,"b,0.9\nb,c,0.9\n', ["line 2", "quotation"]),
        ("n.csv", "a,b,0.9\n", ["line 1", "header"]),
        ("n.txt", "a b 0.9\na b c d\n", ["line 2", "4 values"]),
        ("n.csv", "source,target,availability\na,b,99.9\n", ["line 2", "% sign"]),
        ("n.csv", "source,target,probability\na,b,0.1\n", ["line 1", "network.columns.failure"]),
        ("n.csv", "source,target,weight\na,b,0.1\n", ["line 2", "'weight'", "network.columns"]),
        ("n.csv", "source,target,reliability,availability\na,b,1,1\n", ["line 1", "columns.reliability"]),
        ("n.csv", "source;target;mtbf;mttr\na;b;8.760;4\n", ["line 2", "network.decimal"]),
        ("n.csv", "source,target,mtbf (years),mttr\na,b,5,4\n", ["line 2", "network.time_unit"]),
        ("n.csv", "source,target,mtbf\na,b,5\n", ["line 2", "edge_mttr"]),
        (
            "n.csv",
            "source,target\n\u041c\u043e\u0441\u043a,b\n".encode("cp1251"),
            ["line 2", "network.encoding"],
        ),
        ("n.csv", "source,target\nK\xf6ln,b\n".encode() + b"c\xff,d", ["line 3", "not UTF-8"]),
        ("n.csv.gz", gzip.compress(b"source,target\na,b\n", mtime=0)[:-6], ["cut short"]),
        ("n.xlsx", b"PK\x03\x04 and no more", ["not a readable xlsx"]),
        ("n.xls", b"\xd0\xcf\x11\xe0", [".xlsx or CSV"]),
    ],
)
def test_a_bad_table_is_explained(tmp_path, name, content, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, name, content)
    assert all(word in str(caught.value) for word in [name, *words]), caught.value


def test_a_mapping_picks_columns_by_title_or_number(tmp_path):
    titled = read(
        tmp_path,
        "n.csv",
        "A,B,p,reliability\na,b,0.25,x\n",
        columns={"source": "b", "target": "A", "failure": "P", "reliability": None},
    )
    numbered = read(tmp_path, "n.csv", "b;x;a;0,75\n", columns={"source": 1, "target": 3, "reliability": 4})
    assert links(titled) == links(numbered) == [("b", "a", 0.75)]
    with pytest.raises(InputError, match="Did you mean 'Uptime'"):
        read(tmp_path, "n.csv", "source,target,Uptime\na,b,1\n", columns={"reliability": "Uptim"})


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("K\xf6ln Nord\tb\nb\tKo\u0308ln\xa0Nord\u200b", {}),
        ("K\xf6ln Nord\tb\nb\tK\xf6ln Nord".encode("cp1252"), {}),
        ("K\xf6ln Nord\tb\nb\tK\xf6ln Nord".encode("cp850"), {"encoding": "cp850"}),
    ],
)
def test_names_that_look_the_same_are_the_same(tmp_path, content, keys):
    network = read(tmp_path, "n.txt", content, edge_reliability=0.5, **keys)
    assert [node.name for node in network.nodes] == ["K\xf6ln Nord", "b"]


def test_nodes_called_start_and_end_are_no_header(tmp_path):
    assert len(read(tmp_path, "n.txt", "start end\nstart b\nb end\n", edge_reliability=0.5).links) == 3


def test_a_dash_is_no_shared_component(tmp_path):
    assert len(read(tmp_path, "n.csv", "from,to,srlg\na,b,-\nb,c,-\n", edge_reliability=0.5).components) == 2


def test_the_log_says_what_was_read_and_what_looks_wrong(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    read(
        tmp_path,
        "n.csv",
        "from,to,Avail,cost\nUlm,b,0.9,1\nb,Ulm,,2\nULM,7,,3\n7.0,7.0,1,4\n",
        edge_failure=0.1,
    )
    for words in (
        "as csv: 5 nodes, 4 links, 1 parallel",
        "2 from 'Avail'; 2 from the default (edge_failure). Not used: 'cost'",
        "'Ulm' and 'ULM'; '7' and '7.0'",
        "1 link from a node to itself",
    ):
        assert words in caplog.text


LINK_SHEET = [
    ["Our network"],
    [],
    ["From", "To", "Availability (%)"],
    [1, 2.0, 0.999],
    [2, "c"],
    ["c", 1, 50],
]


def test_a_workbook_with_a_title_percentages_merged_cells_and_a_node_sheet(tmp_path):
    def change(book):
        book["Links"]["C4"].number_format = "0.0%"
        book["Links"].merge_cells("C4:C5")

    content = workbook(
        {"Notes": [["text"]], "Links": LINK_SHEET, "Sites": [["Site", "Failure"], ["c", 1e-5]]}, change
    )
    network = read(tmp_path, "n.xlsx", content, nodes="n.xlsx")
    assert links(network) == [("1", "2", 0.999), ("2", "c", 0.999), ("c", "1", 0.5)]
    assert network.nodes[2].probability.fails == 1e-5


def test_a_duration_of_over_a_day_in_a_workbook(tmp_path):
    def as_hours(book):
        book["links"]["D2"].number_format = "[h]:mm"

    content = workbook({"links": [["source", "target", "mtbf (h)", "mttr"], ["a", "b", 324, 1.5]]}, as_hours)
    check(load(tmp_path, "n.xlsx", content), 0.1)


def test_a_workbook_in_doubt_is_refused(tmp_path):
    two = workbook({"Old": LINK_SHEET[:4], "New": LINK_SHEET})
    with pytest.raises(InputError, match=r"'Old' and 'New'.*network\.sheet"):
        read(tmp_path, "n.xlsx", two)
    assert len(read(tmp_path, "n.xlsx", two, sheet="new", edge_reliability=1).links) == 3
    with pytest.raises(InputError, match=r"row 2.*formula has never been calculated"):
        read(
            tmp_path,
            "n.xlsx",
            workbook({"L": [["from", "to", "rel"], ["a", "b", "=1-0.1"]]}),
            edge_reliability=1,
        )


def test_archives_that_expand_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 1 << 20)
    filler, zipped = bytes(3 << 20), io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", filler)
    for name, content in (
        ("n.csv.gz", gzip.compress(filler)),
        ("n.xlsx", zipped.getvalue()),
        ("n.csv", filler),
    ):
        with pytest.raises(InputError, match="over 1 MiB"):
            read(tmp_path, name, content)
