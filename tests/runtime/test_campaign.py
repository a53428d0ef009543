import subprocess
import sys

import ooc_rel
from tests.support import ROOT, STOP, after_each_unit, cramped, grid, write_config


def test_a_slice_of_the_fault_campaign_has_no_wrong_answer():
    command = [sys.executable, "-m", "scripts.campaign", "--most", "2"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "| Kill at a random moment | 16 | 16 | 0 | 0 |" in done.stdout


def test_a_damaged_shard_is_made_again_while_its_inputs_survive(cli, tmp_path, tune):
    tune(cramped(64, most_buckets=4))
    config = write_config(tmp_path, **grid(6, 6, engine="obdd-h"))
    whole, spoilt = ooc_rel.run(config, overrides=["workdir=whole"]), []

    def spoil(booked):
        if booked.checkpoint.units_done and booked.result.shards and len(spoilt) < min(booked.level - 3, 2):
            spoilt.append(booked.workdir.levels / booked.result.shards[0].name)
            spoilt[-1].write_bytes(b"noise")
            return STOP if len(spoilt) == 1 else None  # committed, then not
        return None

    tune(after_each_unit(spoil))
    assert cli("run", config, "--json").json["status"] == "stopped"
    reply = cli("run", config, "--json")
    assert reply.log.count("its work is done again") == 2
    assert (reply.json["unreliability"], reply.json["records"]) == (vars(whole.unreliability), whole.records)
