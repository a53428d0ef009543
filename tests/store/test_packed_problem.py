from dataclasses import replace
from pathlib import Path

from hypothesis import given, settings

from ooc_rel.store.packed_problem import pack_problem, unpack_problem
from tests.oracle import any_case
from tests.support import request_of


@settings(max_examples=20)
@given(any_case(directed=None))
def test_a_packed_problem_comes_back_whole(case):
    problem = request_of(case, {}, Path()).problem
    first = problem.network.nodes[0]._replace(
        label="\ud800", position=(1.5, -2.0), demand=3.0, is_source=True
    )
    nodes = (first, *problem.network.nodes[1:]) * 3000  # in several pieces
    problem = replace(problem, network=replace(problem.network, nodes=nodes))
    assert unpack_problem(pack_problem(problem)) == problem
