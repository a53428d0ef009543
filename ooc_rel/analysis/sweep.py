"""`sweep`: the answer again, with every link at each of several reliabilities."""

from dataclasses import replace
from typing import TypedDict

from ooc_rel.analysis.protocol import OVERTIME, Analysis, Answer, Fields, Section, Session, SideJob
from ooc_rel.analysis.traversal import SWEEP, Keys, traverse
from ooc_rel.model.bounds import Bounds, Ends, Interval
from ooc_rel.model.digits import interval_text
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import Status, SummaryRow
from ooc_rel.model.settings import Settings


class SweepRow(TypedDict):
    edge_reliability: float
    edge_failure: float
    status: Status
    unreliability: Ends
    reliability: Ends


def _row(point: Probability, status: Status, bounds: Bounds) -> SweepRow:
    return SweepRow(
        edge_reliability=point.works,
        edge_failure=point.fails,
        status=status,
        unreliability=bounds.unreliability.ends(),
        reliability=bounds.reliability.ends(),
    )


def _solve_point(session: Session, name: str, point: Probability, points_left: int) -> SweepRow:
    """Solve one point as a job of its own, under the stop rules and in its share of the time."""
    from ooc_rel.engines.planner import AUTO, make_plan
    from ooc_rel.graph.first_bounds import first_proof

    settings, network, now = session.settings, session.problem.network, session.seconds()

    def at_point() -> tuple[Problem, Bounds]:
        components = tuple(
            part if part.is_hazard else part._replace(probability=point) for part in network.components
        )
        problem = replace(session.problem, network=replace(network, components=components))
        return problem, first_proof(problem).bounds

    if (begun := session.within(session.deadline + OVERTIME, at_point)) is None:
        return _row(point, "stopped", Bounds())
    problem, bounds = begun

    def prepare() -> SideJob:
        plan = make_plan(problem, replace(settings, engine=AUTO), "")
        return SideJob(problem, plan.engine, plan.design.setup, bounds)

    gaps = settings.stop.relative_gap, settings.stop.node_gap, settings.stop.estimate_gap
    gap = next((own for own in gaps if own is not None), None)
    limit = settings.stop.time and now + (session.deadline - now) / points_left
    run = session.run_side_job(
        name,
        list(point),
        replace(settings.stop, time=limit, node_gap=None, relative_gap=gap),
        prepare,
        title=f"sweep at {point.works!r}",
    )
    return _row(point, run.ending.status, run.checkpoint.bounds) if run else _row(point, "stopped", bounds)


class Sweep(Analysis):
    """All points at once if the traversal is affordable, and otherwise one by one."""

    name, keys, share_for_solve = SWEEP, Keys, 0.5

    def request(self, settings: Settings) -> list[list[float]] | None:
        return list(map(list, settings.keys(Keys).sweep)) or None

    def answer(self, session: Session) -> Answer:
        points = session.settings.keys(Keys).sweep
        exact, deadline = session.shared(traverse), session.deadline + OVERTIME
        found = exact and session.within(deadline, lambda: list(exact.setup.sweep_bounds(exact.figures)))
        if found:
            pairs = zip(points, found, strict=True)
            return Answer({self.name: [_row(point, "exact", bounds) for point, bounds in pairs]})
        rows = [
            _solve_point(session, f"sweep-{done + 1}", point, len(points) - done)
            for done, point in enumerate(points)
        ]
        return Answer(
            {self.name: rows},
            is_final=session.problem.has_rows and all(row["status"] == "exact" for row in rows),
        )

    def summary(self, fields: Fields) -> list[SummaryRow]:
        rows: list[SweepRow] = fields[self.name]
        texts = (
            f"{row['edge_reliability']!r:<10} {interval_text(Interval(**row['unreliability']), 10)}"
            for row in rows
        )
        return [("sweep", "unreliability by link reliability:"), *(("", text) for text in texts)]

    def section(self, fields: Fields, problem: Problem) -> Section | None:
        return Section("sweep.html", rows) if (rows := fields.get(self.name)) else None
