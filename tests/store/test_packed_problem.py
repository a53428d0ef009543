from dataclasses import replace
from pathlib import Path

from hypothesis import given, settings

from ooc_rel.model.devices import Device
from ooc_rel.store.packed_problem import pack_problem, unpack_problem
from tests.oracle import any_case
from tests.support import request_of


@settings(max_examples=20)
@given(any_case(directed=None))
def test_a_packed_problem_comes_back_whole(case):
    problem = request_of(case, {}, Path()).problem
    first = problem.network.nodes[0]._replace(
        label="\ud800", position=(1.5, -2.0), demand=3.0, is_source=True, storage_hours=0.1
    )
    nodes = (first, *problem.network.nodes[1:]) * 3000  # in several pieces
    devices = Device(0, 1, "tie", "T", 1 / 3), Device(1, 0, "valve", "V")
    network = replace(problem.network, nodes=nodes, devices=devices, switching_hours=0.7)
    problem = replace(problem, network=network)
    assert unpack_problem(pack_problem(problem)) == problem
