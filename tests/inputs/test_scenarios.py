"""Tables of probabilities and their weights."""

import gzip
import random
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ooc_rel import InputError
from ooc_rel.inputs.config import load_config
from ooc_rel.inputs.graphs import graph_request
from ooc_rel.inputs.jobs import jobs_at
from ooc_rel.inputs.scenarios.sorting import TUNING
from ooc_rel.inputs.stored import check_overrides
from tests.inputs.scenario_support import LINKS, refused, stored_groups, stored_rows, study
from tests.inputs.support import workbook
from tests.support import write_config

HEADER = "scenario,part,failure\n"
STORMS = f"{HEADER}gale,L2,0.25\nflood,a,1\ngale,L1,0.999999999999\n"
ROWS = [("gale", "L1", 1e-12, True), ("gale", "L2", 0.25, False), ("flood", "a", 0.0, True)]
# Several blocks of text, so that most of it is split in bulk.
LONG = HEADER + "".join(f"storm-{at // 3},L{at % 3 + 1},0.{at:04}\n" for at in range(9000))


def test_rows_are_sorted_and_keep_their_digits(tmp_path):
    request = study(tmp_path, {"storms": STORMS})
    scenarios = request.problem.scenarios
    assert stored_rows(request) == ROWS
    assert (scenarios.weights, scenarios.remainder, scenarios.varied) == ((0.5, 0.5), 0, (0, 3, 4))
    assert not request.warnings
    assert not any(own.fails for own in request.problem.network.probabilities())


def test_links_that_lack_data_beside_others_are_still_refused(tmp_path):
    links = "id,source,target,failure\nL1,a,b,0.1\nL2,b,c,\n"
    assert "line 3: a link has no probability" in refused(tmp_path, {"storms": STORMS, "links": links})


@pytest.mark.parametrize(
    "storms",
    [
        "Event,Asset,Reliability\ngale,L2,0.75\nflood,a,0\ngale,L1,1e-12\n",
        "scenario,part,failure (%)\ngale,L2,25\nflood,a,100\ngale,L1,99.9999999999\n",
        f"{HEADER}gale,c-b,25%\nflood,node a,1\ngale,a-b,0.999999999999\ngale,L2,0.250\n",
        workbook({"storms": [line.split(",") for line in STORMS.splitlines()]}),
    ],
    ids=["reliability", "percent", "other names", "xlsx"],
)
def test_other_ways_to_say_the_same(tmp_path, storms):
    assert stored_rows(study(tmp_path, {"storms": storms})) == ROWS


@pytest.mark.parametrize("digits", [1, 14, 15, 16, 17, 30])
def test_both_probabilities_are_rounded_once(tmp_path, digits):
    draw = random.Random(digits)
    texts = [f".{draw.randrange(10**digits):0{digits}}" for _ in range(200)]
    storms = HEADER + "".join(f"{at},L1,{text}\n" for at, text in enumerate(texts))
    expected = [(float(min(own, 1 - own)), 2 * own > 1) for own in map(Fraction, texts)]
    assert [row[2:] for row in stored_rows(study(tmp_path, {"storms": storms}))] == expected


@pytest.mark.parametrize(
    "written",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"Storms of 2026\n\n{text}".rstrip().encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",L", ',"L').replace(",0", '",0'),
        lambda text: text.replace("\n", ',"a note,\nof two lines"\n').replace(
            '"a note,\nof two lines"', "x", 1
        ),
        lambda text: text.replace("storm-2900,L1", f"# more,of,them\n\n,,\n{HEADER}storm-2900,L1"),
    ],
    ids=["gzip", "utf-16", "caption", "commas", "spaces", "quotes", "notes", "appended"],
)
def test_long_files_as_programs_write_them(tmp_path, written):
    plain, other = (study(tmp_path, {"storms": own}).problem.scenarios for own in (LONG, written(LONG)))
    assert other == plain
    assert len(plain.names) == 3000


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("x,L11,0.1", "no part is called 'L11'. Did you mean 'L1'?"),
        ("x,L1,1.5", "outside [0, 1]"),
        ("x,L1,1.00000000000000000001", "outside [0, 1]"),
        ("x,L1,-0.1", "outside [0, 1]"),
        ("x,L1,nan", "is not a number"),
        ("x,L1,", "is not a number"),
        (",L1,0.1", "no name for a scenario"),
        ("x,L1,0,5\ny,L1", "4 cells under a header of 3"),
        ("storm-0,L2,0.5", "'L2' already has another value in the scenario 'storm-0', at line 3"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, words):
    with TUNING.override(rows_in_memory=2000):
        message = refused(tmp_path, {"storms": f"{LONG}{row}\n"})
    assert "storms.csv, line 9002: " in message
    assert words in message


@pytest.mark.parametrize(
    ("files", "keys", "words"),
    [
        ({"storms": HEADER}, {}, "there are no rows"),
        ({"storms": ""}, {}, "the file is empty"),
        ({"storms": gzip.compress(LONG.encode())[:-500]}, {}, "cut short"),
        ({"storms": "scenario,site,intensity\n1,s,2\n"}, {}, "intensities needs scenarios.sites"),
        ({"storms": f"{HEADER}x,b-a,1\n", "links": f"{LINKS}L4,a,b\n"}, {}, "could be any of 'L1', 'L4'"),
        ({"links": "id,source,target,srlg\nL1,a,b,d\nL2,b,c,d\n"}, {}, "only with its component, 'd'"),
        (
            {"storms": f"{HEADER}x,b-c,1\n", "links": "source,target,srlg\na,b,d\nb,c,d\n"},
            {},
            "the link 'b-c' fails only with its component, 'd'",
        ),
        ({}, {"weigths": "w.csv"}, "Did you mean 'weights'?"),
        ({}, {"columns": {"part": "Asset"}}, "no column is called 'Asset'"),
        ({}, {"edge_fragility": {"median": 1}}, "Add `sites`"),
        ({"weights": "scenario,probability\ngale,0.6\nflood,0.5\n"}, {}, "add up to 1.1"),
        ({"weights": "scenario,probability\ngale,0.6\n"}, {}, "line 3: the scenario 'flood' has no weight"),
        (
            {"weights": "scenario,probability\ngale,0.1\ngale,0.1\n"},
            {},
            "line 3: the scenario 'gale' is listed",
        ),
        ({"weights": "scenario,probability\ngale,-0.1\n"}, {}, "line 2: the weight '-0.1'"),
        ({"weights": "scenario,rate\ngale,0\nflood,0\n"}, {}, "no scenario has a weight above 0"),
        ({"weights": "scenario,return_period\ngale,0\n"}, {}, "is no return period"),
        ({"weights": "scenario;return_period\ngale;1.500\n"}, {}, "could be thousands"),
        ({"weights": "scenario,rate\ngale,1\nflood,2\nTotal:,3\n"}, {}, "looks like a total"),
        ({"weights": "scenario,chance\ngale,0.1\n"}, {}, "If one of 'chance' is"),
        ({"weights": "scenario,probability,rate\ngale,0.1,1\n"}, {}, "could each be the weight"),
    ],
)
def test_refusals(tmp_path, files, keys, words):
    assert words in refused(tmp_path, {"storms": STORMS} | files, **keys)


@pytest.mark.parametrize(
    ("title", "cells", "weights", "remainder", "rate"),
    [
        ("probability", ("0.1", "0.6", "0.2"), (0.6, 0.2, 0.1), 0.1, 0),
        ("weight (%)", ("10", "70", "20"), (0.7, 0.2, 0.1), 0, 0),
        ("probability", ("0.1", "0.7", "0.2000000000000000000001"), (0.7, 0.2, 0.1), 0, 0),
        ("annual_rate", ("0.5", "3.5", "1"), (0.7, 0.2, 0.1), 0, 5),
        ("frequency (per 100 years)", ("1", "7", "2"), (0.7, 0.2, 0.1), 0, 0.1),
        ("return_period", ("100", "20 years", "25"), (0.5, 0.4, 0.1), 0, 0.1),
    ],
)
def test_weights(tmp_path, title, cells, weights, remainder, rate):
    table = "scenario,{}\ngale,{}\ncalm,{}\nflood,{}\n".format(title, *cells)
    request = study(tmp_path, {"storms": STORMS, "weights": table})
    found = request.problem.scenarios
    assert found.names == ("calm", "flood", "gale")
    assert (found.weights, found.remainder, found.events_per_year) == (weights, remainder, rate)
    assert stored_rows(request) == [ROWS[2], *ROWS[:2]]
    assert not request.warnings


def test_weights_that_are_rounded_up_are_scaled(tmp_path):
    request = study(tmp_path, {"storms": STORMS, "weights": "scenario,p\ngale,0.334\nflood,0.667\n"})
    assert request.problem.scenarios.weights == (667 / 1001, 334 / 1001)
    assert "add up to 1.001" in request.warnings[0]


def test_a_weight_among_the_rows_is_doubted(tmp_path):
    request = study(tmp_path, {"storms": "scenario,weight,part,failure\ngale,0.1,L1,1\n"})
    assert "'weight' went unused" in request.warnings[0]


@seed(1)
@settings(max_examples=25, deadline=None, database=None)
@given(st.randoms(use_true_random=False), st.integers(1, 150), st.integers(1, 60))
def test_neither_order_nor_spilling_changes_the_rows(tmp_path_factory, draw, count, rows_in_memory):
    folder, parts = tmp_path_factory.mktemp("storms"), ["a", "b", "c", "L1", "L2", "L3"]
    weights = "scenario,rate\n" + "".join(f"s{at},{at % 7 + 1}\n" for at in range(count))
    rows = [(f"s{draw.randrange(count)}", draw.choice(parts)) for _ in range(draw.randint(1, 100))]
    lines = [f"{name},{part},0.0{name[1:]}{parts.index(part)}\n" for name, part in rows]
    in_memory = study(folder, {"storms": HEADER + "".join(sorted(lines)), "weights": weights})
    with TUNING.override(rows_in_memory=rows_in_memory):
        spilled = study(folder, {"storms": HEADER + "".join(lines), "weights": weights})
    assert spilled.problem.scenarios == in_memory.problem.scenarios
    assert sorted(row[:2] for row in stored_rows(spilled)) == sorted(set(rows))
    groups = stored_groups(spilled)
    assert len(groups) == -(-count // 32)
    for index, group in enumerate(groups):
        assert (group["scenario"] // 32 == index).all()
        assert (keys := group[["scenario", "column"]].tolist()) == sorted(keys)
    assert [path.name for path in spilled.scenario_table.folder.iterdir()] == ["scenarios"]


def test_the_keyword_takes_tables_and_paths(tmp_path):
    def rows_of(scenarios):
        return stored_rows(graph_request(nx.path_graph(3), [0, 2], {}, {}, tmp_path, scenarios=scenarios))

    (path := tmp_path / "storms.csv").write_text(f"{HEADER}7,1-0,0.125\n")
    table, expected = [{"scenario": 7, "part": "0-1", "failure": 0.125}], [("7", "0-1", 0.125, False)]
    assert rows_of(path) == rows_of(str(path)) == rows_of(table) == expected
    assert rows_of({"file": table, "weights": [{"scenario": 7, "probability": 1e-3}]}) == expected
    assert (
        rows_of({"file": [{"S": 7, "part": "0-1", "Q": 0.125}], "columns": {"scenario": "S", "failure": "Q"}})
        == expected
    )
    with pytest.raises(InputError, match="row 1: no part"):
        rows_of([{"scenario": 7, "part": "0-2", "failure": 1}])


def test_a_config_may_name_only_the_file_or_vary_it(tmp_path):
    study(tmp_path, {"storms": STORMS})
    keys = {"network": {"file": "links.csv"}, "terminals": "all"}
    assert stored_rows(load_config(write_config(tmp_path, **keys, scenarios="storms.csv"))) == ROWS
    (job,) = jobs_at(write_config(tmp_path, **keys, vary={"scenarios.file": "storm*.csv"})).sources
    assert stored_rows(job.request()) == ROWS
    with pytest.raises(InputError, match="a workdir keeps this"):
        check_overrides(["scenarios.file=other.csv"])


NUMBERED = {
    "links": "id,source,target,in_service\n1,1,2,1\n7,2,3,1\n3,1,3,0\n9,1,3,0\n",
    "nodes": "node,x,y\n1,0,0\n2,1,0\n3,0,1\n",
}


@pytest.mark.parametrize(
    ("title", "names", "parts", "warning"),
    [
        ("node", "1 3", ["node 1", "3"], None),
        ("Pipe ID", "1", ["1"], None),
        ("part", "1", ["1"], "Call the column `link` or `node`"),
        ("line", "3 7", ["7"], "1 link out of service are skipped: '3'"),
        ("part", "9 3-1", [], "2 links out of service are skipped"),
    ],
)
def test_the_title_tells_nodes_from_links_and_links_out_of_service_are_skipped(
    tmp_path, title, names, parts, warning
):
    rows = "".join(f"x,{name},0.5\n" for name in names.split())
    request = study(tmp_path, NUMBERED | {"storms": f"scenario,{title},failure\n{rows}"})
    assert [row[1] for row in stored_rows(request)] == parts
    assert [warning in own for own in request.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("table", "message"),
    [("line,failure\nx,2", "no link is called '2'"), ("part,failure\nx,3", "both a node and a link")],
)
def test_a_node_is_not_taken_for_a_link(tmp_path, table, message):
    assert message in refused(tmp_path, NUMBERED | {"storms": f"scenario,{table},1\n"})


def test_doubts_a_row_for_one_of_two_nameless_links_and_a_second_column_of_scenarios(tmp_path):
    files = {"links": "source,target\na,b\na,b\nb,c\n", "storms": "scenario,event,part,failure\nx,1,a-b,1\n"}
    warnings = " ".join(study(tmp_path, files).warnings)
    assert "Add rows for 'a-b #2'" in warnings
    assert "'event' went unused" in warnings


def test_one_workbook_may_hold_the_scenarios_and_their_weights(tmp_path):
    damage, rates = [["scenario", "part", "failure"], ["x", "L1", 1]], [["scenario", "rate"], ["x", 2]]
    book = workbook({"Damage": damage, "Weights": rates})
    request = study(tmp_path, dict.fromkeys(("storms", "weights"), book))
    assert request.problem.scenarios.events_per_year == 2
