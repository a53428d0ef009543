"""Removes each term that a bound needs, one at a time, and checks that the tests notice.

    python -m scripts.proof_terms [PATTERN ...]

It works on a copy of the checkout, and ends with exit code 1 if a removal goes unnoticed. A new allowance, or
any other term without which a bound could exclude the true value, belongs in `TERMS`. Counts of roundings that
add up to one allowance are removed together, since each is a worst case that covers for the others.
"""

import fnmatch
import importlib.util
import os
import py_compile
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
_TESTS_FAILED = 1  # pytest's exit code; any other means that they did not run


class Term(NamedTuple):
    """Putting `without` in place of `text` in the `file` removes it, and then one of the `tests` must fail."""

    name: str
    file: str
    text: str
    without: str
    tests: tuple[str, ...]
    is_in_kernel: bool = False


def _test_id(test: str) -> str:
    """A test given by its name alone is in one of the files `test_proof_terms*.py`."""
    if ".py" in test:
        return test
    files = (ROOT / "tests" / "engines").glob("test_proof_terms*.py")
    (path,) = (path for path in files if f"def test_{test}(" in path.read_text())
    return f"engines/{path.name}::test_{test}"


def _terms(file: str, tests: str, *changes: tuple[str, str, str], is_in_kernel: bool = False) -> list[Term]:
    """The terms of one file, and the tests that must notice each."""
    ids = tuple(map(_test_id, tests.split()))
    return [Term(name, file, text, without, ids, is_in_kernel) for name, text, without in changes]


_BRANCHES = "engines/test_large_network_branches.py::test_every_branch_runs_and_encloses_the_truth"
_SPEED = "engines/test_frontier_speed.py::test_"
_OUTWARD = "model/test_bounds.py"
_ISLANDS = "engines/test_islands.py"
_FIRST, _NODES = "graph/test_first_bounds.py", "graph/test_node_bounds.py"
_LIMITS = "analysis/test_proven_importance.py"
_ENGINES = "an_engine_allows_for_rounding"
_CLUSTERS = "the_bounds_of_a_block_allow_for_its_contracted_clusters"
_EVENT = "samples_from_a_conditioning_event_are_weighed_by_its_mass"

_SWITCHING = "switching/test_sums.py"

_ROUNDING = [
    *_terms("switching/staged_problem.py", _SWITCHING,
        ("switching: probabilities of causes", "self.causes(term).roundings", "0"),
        ("switching: lower end of the sum", "rounded_down(lower, roundings, underflow=0.0)", "lower"),
        ("switching: upper end of the sum", " + rounding_allowance(roundings) * most", "")),
    *_terms("model/bounds.py", _ENGINES,
        ("rounding: lower bound", "lower * (1 - allowance)", "lower"),
        ("rounding: upper bound", "upper * (1 + allowance)", "upper"),
        ("rounding: count of roundings", "(roundings + 16)", "16")),
    *_terms("model/bounds.py", "a_product_that_underflows_is_enclosed",
        ("underflow: lower bound", " - UNDERFLOW_ALLOWANCE", ""),
        ("underflow: upper bound", " + UNDERFLOW_ALLOWANCE", "")),
    *_terms("model/bounds.py", _OUTWARD,
        ("complement: lower end", "math.nextafter(1 - self.upper, 0)", "1 - self.upper"),
        ("complement: upper end", "math.nextafter(1 - self.lower, 1)", "1 - self.lower"),
        ("scaling: lower end", " * (1 - 4 * UNIT_ROUNDOFF)", ""),
        ("scaling: upper end", " * (1 + 4 * UNIT_ROUNDOFF)", ""),
        ("scaling: underflow", "math.ulp(0.0)", "0.0")),
    *_terms("model/digits.py", _OUTWARD,
        ("printed digits: lower", "lower, digits, ROUND_FLOOR)", "lower, digits, 'ROUND_HALF_EVEN')"),
        ("printed digits: upper", "upper, digits, ROUND_CEILING)", "upper, digits, 'ROUND_HALF_EVEN')")),
    *_terms("report/page/wording.py", _OUTWARD,
        ("report's digits: lower", "(lower), ROUND_FLOOR)", "(lower), 'ROUND_HALF_EVEN')"),
        ("report's digits: upper", "(upper), ROUND_CEILING)", "(upper), 'ROUND_DOWN')")),
    *_terms("engines/boundary_set.py", _ENGINES, ("obdd: rounding", "program.roundings", "0")),
    *_terms("engines/sandwich/engine.py", _ENGINES,
        ("sandwich: rounding", "self._setup.roundings + max(own, default=self._islanding.roundings)", "0")),
    *_terms("engines/gobien_dotson/engine.py", _ENGINES, ("gobien-dotson: rounding", "roundings = 48", "roundings = 0")),
    *_terms("engines/path_cut_bdd.py", _ENGINES, ("path-cut-bdd: rounding", "roundings = 4", "roundings = 0")),
    *_terms("engines/inclusion_exclusion.py", _ENGINES,
        ("inclusion-exclusion: rounding", "roundings = 2", "roundings = 0")),
    *_terms("engines/enumeration/engine.py", "enumeration_allows_for_rounding",
        ("enumeration: rounding", "roundings = 12", "roundings = 0")),
    *_terms("engines/forward_backward.py", "a_sweep_allows_for_rounding", ("sweep: rounding", "self.adjoint.program.roundings", "0")),
    *_terms("analysis/hops.py", "hops_allow_for_rounding", ("hops: rounding", "allowance = 3 *", "allowance = 0 *")),
    *_terms("analysis/hops.py", "analysis/test_extremes.py::test_hops_are_bounded_until_the_reliability_underflows",
        ("hops: underflow", "< NEXT_TO_NOTHING", "<= 0")),
    *_terms("graph/elements.py", "the_first_bounds_allow_for_rounding the_first_bounds_of_rows_allow_for_rounding",
        ("first bounds: rounding of logarithms", "weights * (1 + (terms + LOG_ROUNDINGS) * (2 * UNIT_ROUNDOFF))", "weights")),
    *_terms("graph/node_bounds.py", "the_first_bounds_of_rows_allow_for_rounding",
        ("first rows: rounding", "2 * len(self._elements.members)", "0")),
    *_terms("graph/node_bounds.py", "a_block_allows_for_rounding a_product_that_underflows_is_enclosed",
        ("rows: rounding of a lower bound", " * (1 - rounding_allowance(roundings))", ""),
        ("rows: rounding of an upper bound", " * (1 + rounding_allowance(roundings))", ""),
        ("rows: underflow of a lower bound", " - underflow", ""),
        ("rows: underflow of an upper bound", " + underflow", "")),
    *_terms("minors/local/solver.py", "a_block_allows_for_rounding",
        ("supply: rounding of reductions", "roundings=blocks.tape.roundings", "roundings=0")),
    *_terms("minors/local/solver.py", "a_block_that_no_reduction_solves_allows_for_rounding",
        ("supply: rounding of a frontier run", "cluster_error, roundings,", "cluster_error, 0,")),
    *_terms("montecarlo/statistics.py", "an_estimate_allows_for_the_rounding_of_the_reductions",
        ("sampler: rounding", "rounding_allowance(_ROUNDINGS)", "rounding_allowance(0)")),
    *_terms("engines/supply/node_table.py", "a_chain_of_blocks_allows_for_rounding",
        ("supply: rounding down the tree, lower", "rounded_down(lower, roundings, underflow=0.0)", "lower"),
        ("supply: rounding down the tree, upper", "rounded_up(upper, roundings, underflow=0.0)", "upper")),
    *_terms("islanding/searches.py", "islands_allow_for_rounding",
        ("islands: rounding of paths", " * (1 + rounding_allowance(_ROUNDINGS_A_PART * part_count))", ""),
        ("islands: rounding of cuts", " * (1 - allowance - rounding_allowance(2 * min(taken, count)))", "")),
]  # fmt: skip

_UNDECIDED_MASS = [
    *_terms("runtime/ledger.py", _BRANCHES,
        ("pending mass", "[result.settled, *(shard.pending for shard in result.shards)]", "[result.settled]")),
    *_terms("runtime/ledger.py", "store/test_released_formats.py",
        ("pending mass on resuming", "checkpoint.settled.plus(self._pending(checkpoint.live_shards()))", "checkpoint.settled")),
    *_terms("runtime/side_jobs.py", _LIMITS, ("mass of a side job's first round", "[new.bounds.as_tally()]", "[]")),
    *_terms("frontier/forward.py", _BRANCHES,
        ("frontier: dropped mass, as cut", "cut, cut + dropped,", "cut, cut,"),
        ("frontier: dropped mass, as connected", "connected + dropped)", "connected)"),
        ("frontier: mass cut by the reductions", "Tally.settled(program.fails,", "Tally.settled(0.0,")),
    *_terms("frontier/pruning.py", "a_pruned_solve_in_memory_leaves_what_it_drops_undecided",
        ("control: dropped mass, as cut", "cut, cut + dropped,", "cut, cut,"),
        ("control: dropped mass, as connected", "connected + dropped)", "connected)")),
    *_terms("frontier/table/stepping.py", f"{_SPEED}negligible_states_stay_inside_the_bounds_and_within_their_share",
        ("exact run: negligible mass", "return _tally(batch, first, count, integer(NEGLIGIBLE))", "return 0.0"),
        is_in_kernel=True),
    *_terms("frontier/table/stepping.py", f"{_SPEED}no_step_drops_more_than_it_may",
        ("exact run: the share of a child", "state.negligible / max(children, 1)", "state.negligible"),
        is_in_kernel=True),
    *_terms("frontier/table/stepping.py", f"{_SPEED}steps_in_place_over_many_batches_agree_with_the_omdd",
        ("exact run: heirs wait", "must_wait = in_place and", "must_wait = False and"), is_in_kernel=True),
    *_terms("frontier/pruning.py", f"{_SPEED}pruned_programs_with_hand_overs_bound_enumeration_in_any_order",
        ("strengthening: a SETTLE follows", "if code == STRENGTHEN:", "if False:")),
    *_terms("frontier/sub_buckets.py", f"{_SPEED}the_sub_buckets_of_a_level_share_what_is_negligible",
        ("exact run: the share of a sub-bucket", "share=rows / self._level_rows", "share=9 * rows / self._level_rows")),
    *_terms("frontier/table/beam.py", "a_pruned_solve_in_memory_leaves_what_it_drops_undecided",
        ("beam: dropped mass", "(dropped, table.masses[row, words])", "(dropped, 0.0)"), is_in_kernel=True),
    *_terms("analysis/hops.py", "analysis/test_structure.py::test_dropped_states_widen_the_bounds_on_hops",
        ("hops: dropped mass", "found.dropped_mass", "0.0")),
    *_terms("engines/sandwich/tags.py", _BRANCHES,
        ("sandwich: a sub-network proves one side", "Tally(cut_upper=tally.cut_upper, connected_lower=tally.connected_lower)", "Tally(tally.cut_lower, tally.cut_upper, tally.connected_lower)"),
        ("sandwich: a contraction proves one side", "Tally(cut_lower=tally.cut_lower,", "Tally(cut_lower=tally.cut_lower, connected_lower=tally.connected_lower,")),
    *_terms("islanding/searches.py", _ISLANDS,
        ("islands: a search that gives up", "_hazard(islanded) if is_done else math.inf", "_hazard(islanded)")),
    *_terms("islanding/searches.py", _ISLANDS,
        ("islands: mass cut by the reductions", "factor.in_series(Probability.of_weight(hazard))", "Probability.of_weight(hazard)")),
    *_terms("islanding/branching.py", _ISLANDS,
        ("islands: unresolved branches", "[progress.begun - 1], bound)", "[progress.begun - 1], bound * (length == NO_PATH))"), is_in_kernel=True),
    *_terms("islanding/colouring.py", _BRANCHES,
        ("islands: unresolved colourings", "min(bound, 1.0))", "min(likeliest, 1.0))"), is_in_kernel=True),
    *_terms("islanding/janson.py", _ISLANDS,
        ("islands: overlapping cuts", "return max(1.0 - fails, 0.0)", "return 1.0"), is_in_kernel=True),
    *_terms("engines/gobien_dotson/expander.py", "engines/test_gobien_dotson.py",
        ("gobien-dotson: pending subgraphs", "Tally(*output.pending[index, :, 0].tolist())", "Tally()")),
    *_terms("engines/enumeration/engine.py", "engines/test_all_engines.py::test_enumeration_hands_branches_from_unit_to_unit",
        ("enumeration: unvisited states, as cut", "cut + unvisited", "cut"),
        ("enumeration: unvisited states, as connected", "connected + unvisited", "connected"),
        ("enumeration: pending branches", "Tally.undecided(mass)", "Tally()")),
    *_terms("engines/inclusion_exclusion.py", "engines/test_all_engines.py::test_every_truncation_of_inclusion_exclusion_is_a_bound",
        ("inclusion-exclusion: the orders left out", "if not 0 < order < len(self._masks):", "if True:")),
    *_terms("graph/first_bounds.py", _FIRST,
        ("first bounds: cuts that share a part", "weights[_disjoint(cuts, parts, weights)]", "weights"),
        ("first bounds: parts on every path", "required.in_series(_any_of(", "(_any_of(")),
    *_terms("graph/node_bounds.py", _NODES,
        ("first rows: a group twice on one path", ">= np.append(0, covered)[:-1]", ">= 0"),
        ("first rows: ways round a link", "(firsts >= own) & (lasts < ends)", "firsts >= 0"),
        ("first rows: the way to the hub", "to_first[ends[0]] + ", "")),
]  # fmt: skip

_SUPPLY = [
    *_terms("minors/local/solver.py", "engines/test_supply.py::test_a_forced_way_runs_and_matches_enumeration",
        ("supply: dropped mass", "self.values + self.dropped_mass", "self.values")),
    *_terms("minors/local/clusters.py", "contracting_a_cluster_costs_at_least_the_probability_that_it_is_apart",
        ("clusters: their error", "error * _ROUNDING", "0.0"),
        ("clusters: rounding of that error", "error * _ROUNDING", "error"),
        ("clusters: error of earlier ones", "error + risk", "risk")),
    *_terms("minors/local/solver.py", _CLUSTERS,
        ("clusters: in an upper bound", " + self.cluster_error", ""),
        ("clusters: a block stays open", " or self.cluster_error", ""),
        ("clusters: error of a run", "= self._minor.cluster_error", "= 0.0")),
    *_terms("minors/local/builder.py", _CLUSTERS, ("clusters: error of a minor", "._replace(cluster_error=error)", "")),
    *_terms("engines/supply/conclusions.py", _LIMITS,
        ("importance: the contractions' gap, lower", "-= gap / works[estimated]", "-= 0"),
        ("importance: the contractions' gap, upper", "+= gap / fails[estimated]", "+= 0"),
        ("importance: dropped mass", "self._figure(sensitivity.PRUNING_ERROR) + ", ""),
        ("importance: bounds of other blocks", "of_other_blocks + ", ""),
        ("importance: rounding", "_ROUNDING * (values + 2 * most)", "0")),
    *_terms("engines/supply/sensitivity.py", _LIMITS,
        ("importance: adjoints of an open block", "relative_error * np.abs(gradients)", "0 * gradients"),
        ("importance: adjoints too small to tell apart", "float(errors[is_small].sum())", "0.0"),
        ("importance: a minor too wide to run", "self._give_up(run, figures)", "figures[INEXACT_RUNS] += 1")),
    *_terms("minors/local/builder.py", "analysis/test_extremes.py",
        ("importance: states of a rare outcome", "np.maximum(own[column], least,", "np.maximum(own[column], 0.0,")),
    *_terms("analysis/influence.py", "analysis/test_importance.py::test_a_bridge_of_a_directed_network_has_a_proven_interval_among_the_sampled",
        ("importance: a bridge's own probability", "connected.times(1 / works)", "connected")),
    *_terms("engines/supply/sensitivity.py", "analysis/test_extremes.py",
        ("frequency: states in which a poor link works", 'run.pruning["works"] * (own["works"] > 0)', 'own["works"]')),
    *_terms("analysis/influence.py", "analysis/test_extremes.py::test_the_figures_of_terminals",
        ("importance: underflow", "min(answer) >= NEXT_TO_NOTHING", "True")),
]  # fmt: skip

_SAMPLER = [
    *_terms("montecarlo/sampling_plan.py", _EVENT,
        ("sampler: the event's mass", "if self.cuts else self.mass", "if self.cuts else 1.0"),
        ("sampler: the share of listed cuts", "self.mass / SHARE_OF_EVENT", "self.mass")),
    *_terms("montecarlo/sampler.py", _EVENT,
        ("sampler: density of listed cuts", "1 + bits.sum_by_sample(have_failed, self._densities)", "1"),
        ("sampler: several terminals islanded", "(roots == first_lost) | (roots < 0)", "1")),
    *_terms("montecarlo/sampler.py", "engines/test_sampling.py::test_a_conditioning_event_that_comes_out_lighter_than_planned_is_allowed_for_and_a_heavier_one_refused",
        ("sampler: an event lighter than planned", "min(event.mass / plan.mass, 1.0)", "1.0")),
    *_terms("montecarlo/events.py", "a_conditioning_event_holds_the_states_that_its_program_drops",
        ("sampler: dropped states are inside", "children == outside,", "(children == outside) | (children == -3),")),
    *_terms("montecarlo/sampling_plan.py", "the_cuts_of_a_control_count_with_both_their_bounds",
        ("sampler: the control's lower bound", "known.lower + self.scale * lower", "known.upper + self.scale * lower"),
        ("sampler: the control's upper bound", "known.upper + ", "known.lower + ")),
    *_terms("montecarlo/statistics.py", "engines/test_sampling.py::test_the_estimate_holds_the_enumerated_value",
        ("sampler: mass cut by the reductions", "map(factor.in_series, sides)", "sides")),
    *_terms("montecarlo/confidence.py", "engines/test_sampling.py::test_the_limits_are_those_that_a_gambler_could_rule_out",
        ("sampler: the risk of all gamblers", "2 * len(_STAKES) / risk", "1 / risk"),
        ("sampler: the scatter", "scatter / np.maximum(room", "0 * scatter / np.maximum(room")),
    *_terms("montecarlo/statistics.py", "all_intervals_of_sampled_importance_share_one_risk",
        ("sampler: the risk of pilots", "risk * (1 - _RISK_OF_PILOTS)", "risk")),
    *_terms("montecarlo/importance.py", "all_intervals_of_sampled_importance_share_one_risk",
        ("sampler: the risk of all parts", " / len(self._fails)", "")),
    *_terms("engines/sampling/scenario_engine.py", "engines/test_scenario_sampling.py",
        ("scenario sampler: a scenario's weight over its chance", "ratios = weights / self._chances", "ratios = np.ones(len(weights))"),
        ("scenario sampler: the largest weight", "ratios / self._plan.scale", "ratios"),
        ("scenario sampler: whole rounds", "at == len(shares)", "at == 1"),
        ("scenario sampler: demand that no path serves", "Probability(share, 1 - share)", "PERFECT")),
    *_terms("montecarlo/mixtures.py", "engines/test_scenario_sampling.py",
        ("scenario sampler: spare bits", "64 * used + count]", "64 * (used + words)]")),
]  # fmt: skip

_MINORS_OF_A_GRID = "engines/test_scenarios.py::test_minors_of_a_grid_enclose_what_its_whole_diagram_gives"
_DROPPED = "what_a_minor_drops_counts_against_its_upper_bound"

_SCENARIOS = [
    *_terms("circuits/circuit.py", "a_circuit_allows_for_rounding",
        ("circuit: rounding", "int(self.roundings.max(initial=0)) + vectors.roundings", "0")),
    *_terms("circuits/kept.py", "the_mean_of_many_rows_allows_for_rounding",
        ("circuit: rounding of a mean", "len(self._shares) + ROUNDINGS_OF_MEAN", "0")),
    *_terms("circuits/streamed.py", "a_streamed_diagram_allows_for_rounding",
        ("circuit: rounding on level files", "own.roundings + _ROUNDINGS_A_STEP * len(own.fails)", "0")),
    *_terms("circuits/wide_blocks.py", _DROPPED,
        ("circuit: dropped mass in a block", "dropped if side.gives_upper else ZERO", "ZERO")),
    *_terms("circuits/wide_sets.py", _DROPPED,
        ("circuit: dropped mass in a set", "CUT if side == LOWER else CUT_OR_DROPPED", "CUT")),
    *_terms("circuits/pieces.py", _MINORS_OF_A_GRID,
        ("circuit: a sub-network has no lower bound", "self.lower if gives_lower else 0.0", "self.lower"),
        ("circuit: a contraction has no upper bound", "self.upper if gives_upper else 1.0", "self.upper")),
    *_terms("graph/scenario_rows.py", "a_fragility_curve_allows_for_the_rounding_of_its_deviate",
        ("scenarios: rounding of a fragility curve", " + math.ceil(errors.max())", "")),
    *_terms("engines/scenarios/engine.py", "the_mean_of_many_scenarios_allows_for_rounding",
        ("scenarios: rounding of the mean", "setup.block_size + setup.block_count + ROUNDINGS_OF_WEIGHTS", "0")),
    *_terms("engines/scenarios/rounds.py", "engines/test_scenarios.py::test_the_likeliest_come_first_and_a_stopped_job_resumes_to_the_same_bits",
        ("scenarios: those not begun", "total[1] += math.fsum", "total[1] += 0 * math.fsum")),
    *_terms("report/scenario_risk.py", "the_exceedance_allows_for_the_rounding_of_its_weights",
        ("scenarios: rounding of the exceedance", "rounding_allowance(len(self))", "0")),
]  # fmt: skip

_PLANS = "engines/test_upgrades.py"
_UPGRADES = [
    *_terms("engines/upgrades/branching.py", _PLANS,
        ("plans: a part that is revived in vain", "self._revived[proposals] * after", "0 * after"),
        ("plans: the odds of other upgrades", "np.where(is_bounded, odds, math.inf)", "np.where(is_bounded, 1.0, math.inf)"),
        ("plans: odds only where nothing can harm", "np.isfinite(revivals.log_odds) & is_monotone", "np.isfinite(revivals.log_odds)"),
        ("plans: ties are not monotone", "self._revived * (not is_monotone)", "self._revived * 0"),
        ("plans: the last item of a knapsack", " + rate * left + ", " + ")),
    *_terms("engines/upgrades/new_links.py", _PLANS,
        ("plans: the slack of a new link", "= chance_of_use - (means.lower[0] - with_it) + allowance", "= allowance")),
    *_terms("engines/upgrades/search.py", _PLANS,
        ("plans: the best case of an open proposal", "if not limits.is_best_case:", "if False:"),
        ("plans: branches that are given up", "min(found.floor, limit)", "found.floor"),
        ("plans: rivals that are given up", "for own in found.rivals[TUNING.most_rivals :]", "for own in []")),
    *_terms("engines/upgrades/pricing.py", _PLANS,
        ("plans: the shorter repair", "(fails * kept).min(axis=0), shortest]", "(fails * kept).min(axis=0), hours[1]]"),
        ("plans: causes for the longer repair", "self._hours.max(axis=0)", "self._hours.min(axis=0)")),
    *_terms("model/bounds.py", _OUTWARD,
        ("difference: lower end", "math.nextafter(lower, -math.inf)", "lower"),
        ("difference: upper end", "math.nextafter(upper, math.inf)", "upper")),
]  # fmt: skip

TERMS = [*_UPGRADES, *_ROUNDING, *_UNDECIDED_MASS, *_SUPPLY, *_SAMPLER, *_SCENARIOS]


@contextmanager
def _removed(term: Term, copy: Path) -> Iterator[None]:
    """Outside a kernel only the bytecode changes, since another source would mean compiling kernels anew."""
    path = copy / "ooc_rel" / term.file
    source, bytecode = path.read_text(), Path(importlib.util.cache_from_source(str(path)))
    assert source.count(term.text) == 1, term.name
    path.write_text(source.replace(term.text, term.without))
    py_compile.compile(
        str(path), doraise=True, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH
    )
    if not term.is_in_kernel:
        path.write_text(source)
    try:
        yield
    finally:
        path.write_text(source)
        bytecode.unlink()


def _exit_code(tests: list[str], copy: Path) -> int:
    """New kernels go to a folder of their own, so that those of the true source stay."""
    command = [sys.executable, "-m", "pytest", "-x", "-q", "--hypothesis-profile=no-shrinking"]
    environment = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=copy), "PYTHONPATH": str(copy)}
    paths = (f"tests/{test}" for test in tests)
    return subprocess.run([*command, *paths], cwd=copy, env=environment, capture_output=True).returncode


def main(patterns: list[str]) -> int:
    terms = [term for term in TERMS if any(fnmatch.fnmatch(term.name, own) for own in patterns or ["*"])]
    subprocess.run(
        [sys.executable, "-m", "ooc_rel", "compile"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL
    )
    with tempfile.TemporaryDirectory() as folder:
        copy, missed = Path(folder, "copy"), 0
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*"))
        if _exit_code(list(dict.fromkeys(test for term in terms for test in term.tests)), copy):
            print("The tests fail with every term in place.")
            return 1
        for term in terms:
            with _removed(term, copy):
                is_caught = _exit_code(list(term.tests), copy) == _TESTS_FAILED
            missed += not is_caught
            print(f"{term.name:50} {'caught' if is_caught else 'MISSED'}", flush=True)
    print(f"{len(terms) - missed} of {len(terms)} caught")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
