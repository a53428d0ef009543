"""Seeks a scheme that needs few samples, a step at a time, until more planning would not pay.

A step takes one kind of envelope further, and draws a pilot sample. No sample that has steered the choice
of a scheme is ever pooled with those drawn by it.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from ooc_rel import frontier, minsets
from ooc_rel.engines.sampling import costs
from ooc_rel.engines.sampling.confidence import Moments, samples_needed
from ooc_rel.engines.sampling.envelope import Envelope
from ooc_rel.engines.sampling.losses import Losses
from ooc_rel.engines.sampling.plan import Lead, Plan
from ooc_rel.engines.sampling.reach import STRIP
from ooc_rel.engines.sampling.recipes import ISLANDS, PLAIN, STRENGTHENED, SUB_NETWORK, Recipe, make
from ooc_rel.engines.sampling.sampler import Sample, Sampler
from ooc_rel.engines.sampling.scheme import Control, Scheme
from ooc_rel.engines.sampling.setup import Setup
from ooc_rel.engines.sampling.tuning import TUNING
from ooc_rel.engines.sandwich.minors import drafts, faults, growth
from ooc_rel.engines.sandwich.minors.pair import Minors
from ooc_rel.engines.sandwich.sides import LOWER, UPPER
from ooc_rel.model.bounds import Bounds, rounding_allowance

_FIRST_LOOK, PILOTS, SAMPLES = range(3)  # in a seed, so that they never share a stream

_SEEDS_OF_MINORS = 1 << 40  # which multiply them within a word
_USUAL_RISK = 1e-3  # the planning does not depend on the confidence, which may change later
_RARE = 0.2  # an envelope of anything likelier cannot pay for its walk
_WALK_TO_PLAIN = 2.0  # what a sample from an envelope costs
_PARTS_A_SPREAD = 4  # in a connected scenario each is tried in turn, which pays only where those are rare
_MOST_TERMINALS_OF_MINORS = 40
_LOSS_LEFT = 0.05  # by a step of the minors
_LOWER_FLOOR = 16.0  # by a step of the others
_FIRST_FOLD, _LOWER_FOLD = 1e-3, 3.0
_STALLED = 0.7  # of the doubt. A step that leaves more ends its lead, but the best gets a second try
_WAIT_OF_OTHERS = 3.0  # the lead that made the best envelope gets so many times their seconds
_LEAST_FOR_ISLANDS = 0.25  # seconds of a step, or else as many as all the steps before
_FOLD_OF_SUB_NETWORK = 0.15
_FAULT_STATES = 300_000
_CONTROL_STATES, _DROPPED_IN_CONTROL = 4_000_000, 1e-7  # what it drops widens every interval
_ORDER_SECONDS = 0.02
# Listed cuts; the links that all the searches for them may see; the fewest and the most searches.
_MOST_CUTS, _CUT_LINKS, _CUT_SEARCHES = 200, 2_000_000, (40, 1000)
_FIRST_SEARCHES = 0.1  # as a share, for the pilots
_LEAST_CUT = 1e-280  # clear of overflow in a weight


class Planner:
    """Takes one step. `self._plan` changes on the way."""

    def __init__(self, setup: Setup, plan: Plan) -> None:
        self._setup, self._plan, self._network = setup, plan, setup.population.usable
        self._seed, self._seconds = setup.seed % _SEEDS_OF_MINORS << 8 | plan.steps, 0.0
        self._envelope: Envelope | None = None  # of a scheme that is new

    def step(self) -> tuple[Plan, Sample | None]:
        """Until the plan is final, a pilot that finds pivots is handed on, for a job that ends early."""
        before, finds_pivots = self._plan.scheme, self._setup.finds_pivots
        if self._plan.steps:
            self._follow_lead()
        else:
            self._find_leads()
            self._list_cuts(_FIRST_SEARCHES)
        pilot = self._draw_pilot(finds_pivots) if finds_pivots or self._plan.scheme is not before else None
        steps, seconds = self._plan.steps + 1, self._plan.seconds + self._seconds
        is_enough = self._sampling_seconds() <= TUNING.sampling_to_planning * max(
            seconds, costs.A_ROUND_OF_MINORS
        )
        if is_enough or not self._plan.leads or steps >= TUNING.most_steps:
            self._list_cuts(1.0)
            self._plan, pilot = replace(self._plan, leads=(), minors=None), None
        return replace(self._plan, steps=steps, seconds=seconds), pilot if finds_pivots else None

    def _draw_pilot(self, finds_pivots: bool = False, stream: int = PILOTS) -> Sample:
        scheme = self._plan.scheme
        envelope = self._envelope or make(scheme.recipe, self._network).envelope
        assert envelope
        sampler, seed = (
            Sampler(self._setup.population, scheme, envelope),
            (self._setup.seed, stream, self._plan.steps),
        )
        drawn = sampler.sample(seed, TUNING.pilot_seconds, finds_pivots)
        self._plan = replace(
            self._plan, pilot=drawn.moments, seconds_a_sample=drawn.seconds / drawn.moments.samples
        )
        self._seconds += drawn.seconds
        return drawn

    def _counted(self) -> float:
        return self._plan.scheme.range_of(self._plan.pilot, _USUAL_RISK).value

    def _sampling_seconds(self) -> float:
        setup, plan, counted = self._setup, self._plan, self._counted()
        works, fails = (1.0, 0.0) if setup.finds_pivots else setup.population.factor
        cut, connected = (1 - counted, counted) if plan.scheme.counts_connected else (counted, 1 - counted)
        least = max(min(fails + works * cut, works * connected), setup.least)
        if not (scale := works * plan.scheme.scale):
            return 0.0
        return plan.seconds_a_sample * samples_needed(plan.pilot, setup.goal / 2 * least / scale, _USUAL_RISK)

    def _can_be_connected(self) -> bool:
        losses, can_work = Losses(self._setup.population), self._network.probabilities[:, :1] > 0
        return not losses.is_cut(losses.from_root(can_work * np.full(STRIP, ~np.uint64(0)))).any()

    def _find_leads(self) -> None:
        setup, network = self._setup, self._network
        self._draw_pilot(stream=_FIRST_LOOK)
        cut, leads, scheme = self._counted(), [], Scheme()
        rare_connected = (
            min(_RARE, _PARTS_A_SPREAD / len(network.probabilities)) if setup.finds_pivots else _RARE
        )
        grows_control = TUNING.uses_control and not (setup.finds_pivots or setup.population.has_rows)
        if 1 - cut < rare_connected and not setup.population.has_rows:
            scheme, leads = Scheme(counts_connected=True), [Lead(STRENGTHENED, _FIRST_FOLD)]
        else:
            has_few_terminals = (
                len(network.terminals) <= _MOST_TERMINALS_OF_MINORS and not network.is_mostly_terminals
            )
            leads += [Lead(SUB_NETWORK)] * (has_few_terminals and (grows_control or cut < _RARE))
            leads += [Lead(ISLANDS)] * (cut < _RARE)
        leads = [lead for lead in leads if lead.kind in TUNING.kinds and len(network.links)]
        self._plan = replace(
            self._plan,
            scheme=scheme,
            leads=tuple(leads) * self._can_be_connected(),
            grows_control=grows_control,
        )

    def _follow_lead(self) -> None:
        best = self._plan.scheme.recipe.kind
        lead = min(
            self._plan.leads, key=lambda lead: lead.seconds * (1 if lead.kind == best else _WAIT_OF_OTHERS)
        )
        further = self._grow_minors(lead) if lead.kind == SUB_NETWORK else self._lower_floor(lead)
        leads = [other for other in self._plan.leads if other is not lead]
        if further and further.doubt:
            stalls = (lead.stalls + 1) * (further.doubt > _STALLED * lead.doubt)
            leads += [further._replace(seconds=lead.seconds + self._seconds, stalls=stalls)] * (
                stalls <= (lead.kind == best)
            )
        self._plan = replace(self._plan, leads=tuple(leads))

    def _try(self, recipe: Recipe) -> tuple[float, float] | None:
        """The envelope's mass and its heaviest branch. It is taken if it beats the last."""
        envelope, seconds, heaviest = make(recipe, self._network, max(self._plan.seconds, _LEAST_FOR_ISLANDS))
        self._seconds += seconds + TUNING.pilot_seconds
        if envelope is None:
            return None
        scheme = self._plan.scheme
        if envelope.mass * (_WALK_TO_PLAIN if scheme.recipe.kind == PLAIN else 1) < scheme.mass:
            self._plan = replace(self._plan, scheme=replace(scheme, recipe=recipe, mass=envelope.mass))
            self._envelope = envelope
        return envelope.mass, heaviest

    def _lower_floor(self, lead: Lead) -> Lead | None:
        if (tried := self._try(Recipe(lead.kind, lead.floor, lead.mass))) is None:
            return None
        mass, heaviest = tried
        floor = min(lead.floor, heaviest) / _LOWER_FLOOR if lead.kind == ISLANDS else lead.floor / _LOWER_FOLD
        return lead._replace(floor=floor, mass=mass, doubt=mass) if floor else None

    def _grow_minors(self, lead: Lead) -> Lead | None:
        """Here the `floor` is about the mass that the two minors disagree on."""
        network, minors = self._network, self._plan.minors or growth.spanning_minors(self._network)
        found = faults.find_faults(network, minors, _FAULT_STATES, lead.floor, self._seed)
        self._seconds += costs.A_ROUND_OF_MINORS + costs.A_LINK_PLANNED * len(network.links)
        losses, is_rare = [loss for _, loss in found], self._counted() < _RARE
        for side in (UPPER, LOWER)[: 1 + self._plan.grows_control]:
            if losses[side]:
                minors = growth.mended(network, minors, side, found[side][0], _LOSS_LEFT * losses[side])
        minors = drafts.write_draft(network, minors, UPPER, 1.0, _ORDER_SECONDS, self._seed).minors
        tried = is_rare and self._try(Recipe(SUB_NETWORK, _FOLD_OF_SUB_NETWORK, lead.mass, minors))
        mass = tried[0] if tried else 1.0
        if self._plan.grows_control and (losses[LOWER] or not self._plan.scheme.control):
            minors = self._solve_control(minors)
        self._plan = replace(self._plan, minors=minors)
        if not ((is_rare and losses[UPPER]) or (self._plan.grows_control and losses[LOWER])):
            return None
        left = losses[UPPER] * _LOSS_LEFT + losses[LOWER] * (_LOSS_LEFT if self._plan.grows_control else 1)
        doubt = mass * (losses[LOWER] if self._plan.grows_control and losses[LOWER] else 1.0)
        return lead._replace(floor=min(_WAIT_OF_OTHERS * left, 1.0), mass=mass, doubt=doubt)

    def _solve_control(self, minors: Minors) -> Minors:
        draft = drafts.write_draft(self._network, minors, LOWER, 1.0, _ORDER_SECONDS, self._seed)
        tally, states = frontier.solve_pruned(draft.program, _CONTROL_STATES)
        self._seconds += costs.A_STATE_TRACED * states + 2 * _ORDER_SECONDS
        if tally.open_mass > _DROPPED_IN_CONTROL * tally.cut_lower:
            self._plan = replace(self._plan, grows_control=False)
        else:
            cut = Bounds.enclosing(tally, rounding_allowance(draft.program.roundings)).unreliability
            self._plan = replace(self._plan, scheme=replace(self._plan.scheme, control=Control(minors, cut)))
        return draft.minors

    def _list_cuts(self, share: float) -> None:
        """With this share of the searches. The pilot was drawn without them, and is of no more use."""
        network, scheme = self._network, self._plan.scheme
        is_of_use = self._setup.finds_pivots and not scheme.counts_connected and self._counted() < _RARE
        if not (is_of_use and len(network.links) and self._can_be_connected()):
            return
        problem, parts = network.minor(np.ones(len(network.links), bool), np.arange(network.node_count))
        fewest, most = _CUT_SEARCHES
        searches = int(share * min(max(_CUT_LINKS // len(network.links), fewest), most))
        listed = filter(None, islice(minsets.Likeliest(problem).cuts(), searches))
        cuts = (tuple(parts[list(cut)].tolist()) for cut in islice(listed, _MOST_CUTS))
        likely = tuple(cut for cut in cuts if network.probabilities[list(cut), 1].prod() > _LEAST_CUT)
        self._plan = replace(self._plan, scheme=replace(scheme, cuts=likely), pilot=Moments())
