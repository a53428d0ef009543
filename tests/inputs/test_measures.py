import math

import pytest

from ooc_rel import InputError
from tests.inputs.support import read

YEAR = 8760


@pytest.mark.parametrize(
    ("titles", "cells", "keys", "fails"),
    [
        ("mtbf,mttr", "9996,4", {}, 4e-4),
        ("MTBF (years),mttr_hours", "2,30 min", {}, 0.5 / (2 * YEAR + 0.5)),
        ("mtbf", '"1,234,567.5"', {"edge_mttr": "1 d", "time_unit": "h"}, 24 / 1234591.5),
        ("mttr", "4 h", {"edge_mtbf": "1 y"}, 4 / (YEAR + 4)),
        ("mtbf", "1000 h", {"mission_time": "10 h"}, -math.expm1(-0.01)),
        ("failure rate", "1e-20", {"mission_time": 3}, 3e-20),
        ("lambda [FIT]", "500", {"mission_time": "1 year"}, -math.expm1(-500e-9 * YEAR)),
        ("failure_rate (1/yr),MTTR [h]", "0.5,12", {}, 6 / (YEAR + 6)),
        (
            "length (m)",
            "2500",
            {"edge_failure_rate_per_km": "0.002/km/year", "edge_mttr": "12h"},
            0.06 / (YEAR + 0.06),
        ),
        ("dist,rate per km", "100,1e-6 per h", {"mission_time": "1 day"}, -math.expm1(-24e-4)),
        ("length", "", {"edge_failure_rate_per_km": 1, "edge_failure": 0.3}, 0.3),
        ("length", "0.5", {"edge_failure": 0.3}, 0.3),
        ("availability,mtbf,mttr", "99.9999999999999999%,1,1", {}, 1e-18),
    ],
)
def test_probabilities_in_engineers_terms(tmp_path, titles, cells, keys, fails):
    probability = (
        read(tmp_path, "n.csv", f"from,to,{titles}\na,b,{cells}\n", **keys).components[0].probability
    )
    assert probability == pytest.approx((1 - fails, fails), rel=1e-14, abs=0)


def test_nodes_take_the_same_terms(tmp_path):
    keys = {"nodes": {"a": {"mtbf": 99, "mttr": 1}, "b": "95%"}, "node_failure_rate": 0.1, "mission_time": 2}
    network = read(tmp_path, "n.txt", "a b 1\nb c 1", **keys)
    assert [node.probability.works for node in network.nodes] == pytest.approx(
        [0.99, 0.95, math.exp(-0.2)], rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"edge_mtbf": "3 m", "edge_mttr": "1 h"}, "unknown unit 'm'"),
        ({"edge_mtbf": 0, "edge_mttr": 1}, "edge_mtbf is 0"),
        ({"edge_mtbf": 5, "edge_mttr": -1}, "negative"),
        ({"edge_failure_rate": 1e-3}, "mission_time"),
        ({"edge_failure_rate": 1e-3, "edge_reliability": 1}, "Keep one"),
        ({"edge_failure_rate_per_km": 1e-3, "mission_time": 1}, "columns.length"),
    ],
)
def test_terms_that_do_not_add_up_are_explained(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "n.txt", "a b", **keys)
