"""What a network's devices add to the result: the table of segments."""

from ooc_rel.model.problem import Problem
from ooc_rel.model.tables import Fields, ResultTable
from ooc_rel.transforms.protocol import Transform
from ooc_rel.transforms.switching.segment_rows import SegmentTable

SEGMENTS = ResultTable("segments", "segment,zone", is_in_json=False, has_free_text=True)


class Switching(Transform):
    """Restates nothing, since the runtime solves each stage of switching as a problem of its own."""

    name, tables = "switching", (SEGMENTS,)

    def apply(self, problem: Problem) -> Problem:
        return problem

    def derived_fields(self, problem: Problem, fields: Fields) -> Fields:
        if not problem.network.devices:
            return {}
        rows = fields.get("importance") or ()
        hours = {row["component"]: row["customer_hours"] for row in rows if "customer_hours" in row}
        return {SEGMENTS.name: SegmentTable(problem, hours)}
