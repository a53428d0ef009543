"""The side jobs that solve the terms of a problem with devices or storage."""

from ooc_rel.analysis.protocol import SideJob
from ooc_rel.engines.planner import Plan, make_plan
from ooc_rel.graph.first_bounds import first_bounds
from ooc_rel.model.bounds import Bounds
from ooc_rel.model.intervals import Intervals
from ooc_rel.model.settings import StopRules
from ooc_rel.report.progress import ProgressLog
from ooc_rel.runtime.context import Context
from ooc_rel.runtime.loop import LevelLoop
from ooc_rel.runtime.side_jobs import SideJobFolder, StoredJob
from ooc_rel.store.checkpoint import Checkpoint
from ooc_rel.store.workdir import TERM, Workdir
from ooc_rel.switching.staged_problem import StagedProblem
from ooc_rel.switching.terms import Term
from ooc_rel.transforms.table import for_engines


class TermJobs:
    """A job for each term, begun when it is first needed. `first_plan` spares planning the first twice."""

    def __init__(self, staged: StagedProblem, workdir: Workdir, job_id: str, engine_place: str) -> None:
        self.staged, self._workdir, self._job_id, self._engine_place = staged, workdir, job_id, engine_place
        self.first_plan: Plan | None = None
        self._begun: dict[Term, StoredJob | None] = {}

    def name(self, term: Term) -> str:
        """An analysis may need other terms than the solve does. Their folders go once it has its answer."""
        terms = self.staged.terms
        return (
            f"{TERM}{terms.index(term) + 1}" if term in terms else f"sustained-{'-'.join(map(str, term[:3]))}"
        )

    def _folder(self, term: Term, context: Context) -> SideJobFolder:
        request = self.staged.identity(term)
        return SideJobFolder(context, self._workdir, self._job_id, self.name(term), request)

    def checkpoint(self, term: Term, context: Context) -> Checkpoint | None:
        if term not in self._begun:
            self._begun[term] = self._folder(term, context).stored()
        return begun.checkpoint if (begun := self._begun[term]) else None

    def value(self, term: Term, context: Context) -> Intervals:
        """What is proven of the term, for each of the problem's rows."""
        own = self.checkpoint(term, context)
        return (
            self.staged.of_term(term, own.bounds, own.rows)
            if own
            else self.staged.of_term(term, Bounds(), None)
        )

    def _prepare(self, term: Term, context: Context) -> SideJob:
        problem, plan = self.staged.term_problem(term), None
        if term == self.staged.terms[0]:
            plan, self.first_plan = self.first_plan, None
        plan = plan or make_plan(for_engines(problem), context.settings, self._engine_place)
        bounds, rows = first_bounds(problem)
        return SideJob(
            problem, plan.engine, plan.design.setup, bounds, None, rows, plan.design.is_far_too_wide
        )

    def loop(self, term: Term, context: Context, stop: StopRules, log: ProgressLog) -> LevelLoop:
        """Begins the term's job if need be. Raises as `Context.within_limits` does."""
        folder = self._folder(term, context)
        if self.checkpoint(term, context) is None:
            self._begun[term] = folder.begin(lambda: self._prepare(term, context), "planning")
        begun = self._begun[term]
        assert begun
        return folder.loop(folder.engine(begun), begun.checkpoint, stop, log)
