"""The sizes in which long work and long tables are cut up change no output."""

import json
from importlib import import_module

import networkx as nx

import ooc_rel


def everything_asked(tmp_path, name):
    """The outputs of three jobs, without what they cost."""
    graph, found = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)), []
    job = {"edge_failure": 0.1, "edge_mttr": "1 h", "importance": True, "frequency": True}
    for index, asked in enumerate(
        (
            {"terminals": [0, 11], "expected_hops": True},
            {"terminals": "pairs"},
            {"terminals": "each", "sources": [0]},
        )
    ):
        ooc_rel.solve(graph, **asked, **job, workdir=(folder := tmp_path / f"{name}-{index}"))
        found.append(json.loads((folder / "result.json").read_text()) | {"seconds": 0, "provenance": None})
        found += [path.read_bytes() for path in sorted(folder.glob("[ip]*.csv"))]
    return found


def test_the_sizes_in_which_long_work_and_long_tables_are_cut_up_change_nothing(
    tmp_path, monkeypatch, caplog
):
    whole = everything_asked(tmp_path, "whole")
    for module, name in (
        ("engines.forward_backward", "_LEVEL_STATES"),
        ("engines.supply.sensitivity", "_SOURCES_KEPT"),
        ("frontier.path_lengths", "_CALL_STATES"),
        ("model.tables", "_ROWS_A_WRITE"),
        ("model.result", "_LONG_TABLE"),
        ("store.packed_problem", "_ROWS_A_BATCH"),
    ):
        monkeypatch.setattr(import_module(f"ooc_rel.{module}"), name, 1)
    with caplog.at_level("INFO", "ooc_rel"):
        assert everything_asked(tmp_path, "cut") == whole
    assert "importance: level 2" in caplog.text
