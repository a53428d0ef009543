"""`status`: the bounds of a running, killed or finished job."""

import json
from argparse import Namespace

from ooc_rel.model.quantities import size_text
from ooc_rel.report.summary import result_rows, table
from ooc_rel.runtime.signals import Signals
from ooc_rel.store.checkpoint import Ending
from ooc_rel.store.workdir import Workdir


def execute(arguments: Namespace, signals: Signals) -> None:
    workdir = Workdir(arguments.workdir)
    workdir.require_work()
    running = workdir.is_running()  # first: a job that ends in between must not look killed
    checkpoint = workdir.read_checkpoint()
    ending = Ending("running", None) if running else checkpoint.ending or Ending("stopped", "killed")
    result, row = checkpoint.result(ending), checkpoint.level_row()
    if arguments.json:
        more = {"running": running, "pending_records": row.pending_records, "disk_bytes": row.disk_bytes}
        print(json.dumps(result.to_dict() | more, indent=2))
    else:
        pending = f"{row.pending_records:,} records in {size_text(row.disk_bytes)}"
        print(table([*result_rows(result), ("pending", pending)]))
