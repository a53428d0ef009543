import subprocess
import sys

import ooc_rel
from ooc_rel.runtime import loop
from tests.support import ROOT, cramp, grid, write_config


def test_a_slice_of_the_fault_campaign_has_no_wrong_answer():
    command = [sys.executable, "-m", "scripts.campaign", "--most", "2"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "| Kill at a random moment | 16 | 16 | 0 | 0 |" in done.stdout


def test_a_damaged_shard_is_made_again_while_its_inputs_survive(cli, tmp_path, monkeypatch):
    cramp(monkeypatch, 64)
    monkeypatch.setattr("ooc_rel.engines.frontier.passes.MOST_PARTS", 4)
    config = write_config(tmp_path, **grid(6, 6, engine="obdd-h"))
    whole, enter, spoilt = ooc_rel.run(config, overrides=["workdir=whole"]), loop.LevelLoop._enter, []

    def spoiling(self, outcome, level):
        ending = enter(self, outcome, level)
        if self._checkpoint.units_done and outcome.shards and len(spoilt) < min(level - 3, 2):
            spoilt.append(self._workdir.levels / outcome.shards[0].name)
            spoilt[-1].write_bytes(b"noise")
            return loop.Ending("stopped", "time") if len(spoilt) == 1 else None  # committed, then not
        return ending

    monkeypatch.setattr(loop.LevelLoop, "_enter", spoiling)
    assert cli("run", config, "--json").json["status"] == "stopped"
    reply = cli("run", config, "--json")
    assert reply.log.count("its work is done again") == 2
    assert (reply.json["unreliability"], reply.json["records"]) == (vars(whole.unreliability), whole.records)
