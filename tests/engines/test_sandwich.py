import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel.engines.sandwich.network import ReducedNetwork
from ooc_rel.engines.sandwich.tuning import TUNING
from ooc_rel.frontier import outline
from tests.oracle import any_case, case_of
from tests.support import assert_solves_exactly, grid, history, problem_of, write_config


@settings(max_examples=120)
@given(any_case(directed=None), st.sampled_from([1, 2, 50]))
def test_every_round_encloses_the_truth_and_the_last_is_exact(case, beam):
    """With no exact program in reserve, the rounds themselves must get there."""
    sizes = {"first_beam": beam, "first_sampling_work": 3000, "traced_states": 40 * beam}
    with TUNING.override(widest_exact=0, islands_due=(2_000_000 * beam, 0), **sizes):
        assert_solves_exactly(case, engine="sandwich")


@settings(max_examples=100)
@given(any_case(9, directed=None), st.randoms(use_true_random=False))
def test_any_sub_network_is_weaker_and_any_contraction_stronger(case, random):
    reduction = outline(problem_of(case), 0).reduction
    network, truth = ReducedNetwork.of(reduction), float(case.unreliability())
    everything, apart = np.ones(len(network.links), bool), np.arange(network.node_count)
    kept = np.array([random.random() < 0.8 for _ in everything], bool)
    classes = np.array([random.randrange(4) for _ in apart])
    weaker, same, stronger = (
        float(case_of(network.minor(*choice)[0]).unreliability())
        for choice in ((kept, apart), (everything, apart), (everything, classes))
    )
    assert same == pytest.approx(truth, rel=1e-12, abs=0)
    assert stronger * (1 - 1e-12) <= truth <= weaker * (1 + 1e-12)


@pytest.mark.parametrize("terminals", [[0, 7], [0, 7, 21, 40], "all"])
@pytest.mark.parametrize("node_failure", [0, 0.001])
def test_rounds_close_in_on_the_exact_engines_answer(tune, terminals, node_failure):
    graph = nx.connected_watts_strogatz_graph(50, 4, 0.1, seed=2)
    options = {"edge_reliability": 0.95, "node_failure": node_failure}
    exact = ooc_rel.solve(graph, terminals, engine="obdd-h", **options).unreliability
    tune(TUNING.override(widest_exact=0, least_unresolved_share=1e9))  # so that the minors must do it
    bounded = ooc_rel.solve(graph, terminals, engine="sandwich", relative_gap=0.01, **options)
    assert bounded.relative_gap <= 0.01
    assert bounded.unreliability.lower <= exact.upper
    assert exact.lower <= bounded.unreliability.upper


@pytest.mark.parametrize(
    ("side", "stop", "chosen", "status"),
    [
        (6, {"relative_gap": 0.01}, "obdd-h", "exact"),
        (14, {"relative_gap": 0.05}, "sandwich", "converged"),
        (40, {"threshold": 0.01}, "sandwich", "decided"),
        (14, {"levels": 2}, "sandwich", "stopped"),
    ],
)
def test_auto_is_exact_where_that_is_cheap_and_otherwise_bounds_first(
    cli, tmp_path, side, stop, chosen, status
):
    reply = cli("run", write_config(tmp_path, **grid(side, side, stop=stop)), "--json")
    assert (reply.json["engine"], reply.json["status"]) == (chosen, status)
    assert f"Engine: {chosen} (the " in reply.log
    if chosen == "sandwich":
        first = history(tmp_path / "job.run")[0]
        assert 0.019 < float(first["unreliability_lower"]) < float(first["unreliability_upper"]) < 0.9
    if status == "decided":
        assert reply.json["levels"] == 1
