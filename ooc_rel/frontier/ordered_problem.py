"""Prepares a problem for frontier-based search: reduces it, orders its nodes and writes its program."""

from typing import NamedTuple

from ooc_rel.compiled.warmup import compile_missing
from ooc_rel.frontier.kernels import kernels_for
from ooc_rel.frontier.program import MOST_DECISIONS_A_STEP, Program
from ooc_rel.frontier.pruning import without_negligible_states
from ooc_rel.frontier.tuning import TUNING
from ooc_rel.graph.ordering.layout import WIDEST_OF_USE
from ooc_rel.graph.ordering.pieces import Goal, Hint, Ordering, order_pieces, ordering_kernels
from ooc_rel.graph.parts import Parts
from ooc_rel.graph.reduction import Reduction, reduce_problem
from ooc_rel.model.problem import Problem

WIDEST_EXACT = 24  # a grid this wide would take a year, so a wider boundary set is not worth an estimate
_CHEAP_COST = 1e8  # of an order: under half a second


class OrderedProblem(NamedTuple):
    """A problem that is reduced and ordered, which is enough to judge whether an exact answer is in reach."""

    reduction: Reduction
    orders: list[Ordering]

    @classmethod
    def of(cls, reduction: Reduction, seconds: float, hint: Hint | None = None) -> "OrderedProblem":
        """Orders for a run that prunes or has other states than partitions, in about `seconds` at most."""
        return cls(reduction, order_pieces(reduction.pieces, seconds, Goal(hint=hint)))

    def searched_again(self, seconds: float, widest: int) -> "OrderedProblem":
        """The problem after a longer search than that of `reduce_and_order`."""
        return self._replace(orders=order_pieces(self.reduction.pieces, seconds, Goal(widest, is_exact=True)))

    @property
    def width(self) -> int:
        """The size of the largest boundary set: an upper bound on the pathwidth."""
        return max((order.width for order in self.orders), default=0)

    @property
    def cost(self) -> float:
        return sum(order.cost for order in self.orders)

    @property
    def is_surely_cheap(self) -> bool:
        """Whether the run takes well under a second. A directed order's cost is too rough to tell."""
        return not self.reduction.directed and self.cost <= _CHEAP_COST

    def program(self, by_node: bool = False) -> Program:
        """`by_node` decides a node and its links together, as the OMDD does; the OBDD takes them singly."""
        if self.reduction.directed:
            from ooc_rel.frontier.specs.reachability import write_program
        else:
            from ooc_rel.frontier.specs.partitions import write_program
        return write_program(self.reduction, self.orders, MOST_DECISIONS_A_STEP if by_node else 1)

    def forward_program(self) -> Program:
        """As `program`, but faster, for a run that keeps no diagram."""
        from ooc_rel.frontier.specs.partitions import write_program

        if self.reduction.directed:
            return self.program()
        return write_program(self.reduction, self.orders, decisions_a_step=1, hands_over=True)

    def for_exact_run(self, program: Program) -> Program:
        """One of its programs, which if wide drops the states that are negligible at these probabilities."""
        is_wide = self.cost >= TUNING.cost_worth_dropping * len(program.steps)
        return without_negligible_states(program) if is_wide else program


def reduce_and_order(
    problem: Problem, seconds: float, widest: int = WIDEST_OF_USE, parts: Parts | None = None
) -> OrderedProblem:
    """Reduces a problem and orders it for an exact run. On a first run, all kernels compile side by side."""
    reduction = reduce_problem(problem, parts)
    compile_missing([*kernels_for(reduction.directed), *ordering_kernels(reduction.pieces)])
    return OrderedProblem(reduction, order_pieces(reduction.pieces, seconds, Goal(widest, is_exact=True)))
