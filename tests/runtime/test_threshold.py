"""A verdict says what it is about."""

import networkx as nx

import ooc_rel
from tests.support import grid, write_config

LINK = {"network": {"edges": [["s", "t", 0.99]]}, "terminals": ["s", "t"]}


def test_every_output_gives_the_threshold_beside_the_verdict(cli, tmp_path, workdir):
    reply = cli("run", write_config(tmp_path, **LINK, stop={"threshold": "0.01%"}))
    words = "unreliability is above the threshold of 0.0001"
    assert (words in reply.out, words in cli("status", workdir).out, "Warning" in reply.log) == (
        True,
        True,
        False,
    )
    assert cli("status", workdir, "--json").json["threshold"] == 1e-4
    cli("report", workdir)
    assert words in (workdir / "report.html").read_text()
    assert "threshold" not in cli("run", write_config(tmp_path, **LINK), "--json").json


def test_a_threshold_with_no_verdict_is_given_too(tmp_path):
    result = ooc_rel.run(write_config(tmp_path, **grid(5, 5, stop={"threshold": 0.025, "levels": 0})))
    assert (result.verdict, result.threshold) == (None, 0.025)
    assert "no verdict on an unreliability of 0.025" in str(result)


def test_a_threshold_that_looks_like_an_availability_is_warned_of(cli, tmp_path):
    config = write_config(tmp_path, **LINK, stop={"threshold": "99.99%"})
    solved = ooc_rel.solve(nx.path_graph(2), "all", edge_reliability=0.99, threshold="99.99%")
    for (warning,) in (
        ooc_rel.run(config).warnings,
        cli("plan", config, "--json").json["warnings"],
        solved.warnings,
    ):
        assert "threshold: 0.9999 looks like an availability" in warning
        assert warning.endswith("write 0.0001.")
