from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel.engines.gobien_dotson.setup import SHORTCUTS, TUNING
from tests.oracle import Case, two_terminal_cases
from tests.support import (
    ROOT,
    assert_encloses,
    assert_solves_exactly,
    grid,
    history,
    solve_case,
    write_config,
)

ENGINE = "gobien-dotson"


@settings(max_examples=200)
@given(two_terminal_cases, st.sets(st.sampled_from(SHORTCUTS)))
def test_any_choice_of_shortcuts_matches_enumeration(case, skipped):
    assert_solves_exactly(case, engine=ENGINE, gobien_dotson={"skip": sorted(skipped)})


@settings(max_examples=150)
@given(two_terminal_cases, st.sampled_from([["finish"], ["finish", "polygons"], SHORTCUTS]))
def test_tiny_chunks_units_and_calls_change_nothing(case, skipped):
    with TUNING.override(smallest_unit_work=200, call_work=1):
        assert_solves_exactly(case, engine=ENGINE, gobien_dotson={"skip": list(skipped)})


def test_shortcuts_agree_with_the_plain_algorithm_on_a_deep_tree_with_shared_components():
    links = [(*ends, f"c{index % 27}") for index, ends in enumerate(nx.grid_2d_graph(4, 5).edges)]
    case = Case(links, {f"c{index}": f"0.{50 + index}" for index in range(27)}, [(0, 0), (3, 4)])
    plain, tuned = (
        solve_case(case, engine=ENGINE, gobien_dotson={"plain": flag})[0] for flag in (True, False)
    )
    assert tuned.unreliability.lower == pytest.approx(plain.unreliability.lower, rel=1e-12, abs=0)
    assert tuned.records < plain.records


def test_plain_algorithm_gives_the_papers_bounds_at_the_papers_depth(tmp_path):
    config = grid(6, 6, engine=ENGINE, gobien_dotson={"plain": True}, stop={"levels": 7})
    result = ooc_rel.run(write_config(tmp_path, **config))
    assert (round(result.unreliability.lower, 4), round(result.unreliability.upper, 4)) == (0.0242, 0.0247)
    assert int(history(tmp_path / "job.run")[-1]["pending_records"]) == pytest.approx(
        121_622, rel=0.01, abs=0
    )


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("paper/2-grid-4x4", 0.024953650422934),
        ("paper/3-grid-6x6", 0.024355004714837),
        ("paper/4-bridge-mesh-5", 9.1301191427e-05),
        ("paper/7-grid-3x12", 0.0382695983574),
        ("paper/9-k4-ladder-20", 0.0043477298932),
        ("germany50", 0.000545271914996),
    ],
)
def test_example_configs_reach_their_gap_around_the_known_value(tmp_path, name, known):
    result = ooc_rel.run(ROOT / "configs" / f"{name}.yaml", overrides=[f"workdir={tmp_path}"])
    assert result.relative_gap <= 0.01
    assert result.unreliability.lower - 1e-13 <= known <= result.unreliability.upper + 1e-13


@pytest.mark.parametrize("plain", [True, False])
def test_hundreds_of_links_need_numbers_of_several_bytes(plain):
    """A bridge whose five links are each a chain of 60, with a known closed form."""
    links = []
    for source, target in ("sa", "sb", "ab", "at", "bt"):
        chain = [source, *(f"{source}{target}{step}" for step in range(59)), target]
        links += [(chain[step], chain[step + 1], f"{source}{target}{step}") for step in range(60)]
    case = Case(links, {name: "0.999" for _, _, name in links}, ["s", "t"])
    p = Fraction("0.999") ** 60
    result, _ = solve_case(case, engine=ENGINE, gobien_dotson={"plain": plain})
    assert_encloses(result, 1 - (2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5))
    assert result.status == "exact"


def test_an_answer_too_small_for_a_double_is_still_enclosed():
    graph = nx.MultiGraph([("s", "t")] * 4)
    result = ooc_rel.solve(graph, ["s", "t"], edge_failure="1e-100", engine=ENGINE)
    assert_encloses(result, Fraction(1, 10**400))


def test_inspect_writes_line_branches_in_the_papers_notation(tmp_path, cli):
    config = grid(3, 3, engine=ENGINE, gobien_dotson={"plain": True}, stop={"levels": 1})
    cli("run", write_config(tmp_path, **config))
    lines = cli("inspect", tmp_path / "job.run", "--limit", 0).out.splitlines()
    branches = [line for line in lines if not line.startswith("#")]
    leaves = sum(len(branch.split(":")[1].split(",")) for branch in branches)
    assert leaves == int(history(tmp_path / "job.run")[-1]["pending_records"]) > 0
    assert all(branch.count(">") == 2 and ";+e" in branch for branch in branches)
    assert "# e1 = '0' - '1'" in lines
