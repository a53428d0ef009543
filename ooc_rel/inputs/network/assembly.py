"""Builds the problem from all that has been read, and logs what it holds."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ooc_rel.errors import InputError
from ooc_rel.inputs.declared_keys import changed_keys, declared_values
from ooc_rel.inputs.network import doubts, leftovers, sense
from ooc_rel.inputs.network.describer import Describer
from ooc_rel.inputs.network.devices import DevicePlacer, switching_hours
from ooc_rel.inputs.network.draft import Draft, DraftLink, DraftNode
from ooc_rel.inputs.network.groups import Causes
from ooc_rel.inputs.network.question import QuestionKeys, settle_question
from ooc_rel.inputs.network.reading import Reading
from ooc_rel.inputs.network.repairs import Repairs
from ooc_rel.inputs.network.switching_sense import check_switching
from ooc_rel.inputs.network.topology import Topology
from ooc_rel.inputs.reference_system import ReferenceSystem
from ooc_rel.inputs.titles import LINKS, NODES, curve_role
from ooc_rel.model.assets import Asset
from ooc_rel.model.devices import Device
from ooc_rel.model.probability import PERFECT, Probability
from ooc_rel.model.problem import Network, Node, Problem
from ooc_rel.model.quantities import counted
from ooc_rel.model.quoting import listed, quoted
from ooc_rel.questions.table import with_weights
from ooc_rel.transforms.table import TRANSFORMS


def _name_ends(draft: Draft, may_turn_links: bool) -> None:
    """Record the id and the ends of each link whose component will not show them."""
    # Where the network's links will say all that the file does, assets would only take memory.
    if not (may_turn_links or any(own.asset or own.label or own.more_ends or own.way for own in draft.links)):
        return
    names = list(draft.nodes)
    for link in draft.links:
        if link.groups or link.more_ends:
            asset, (first, last) = link.asset or Asset(), link.outer_ends
            link.asset = asset._replace(id=asset.id or link.label, ends=(names[first], names[last]))


def _unused_titles(reading: Reading) -> list[str]:
    return list(dict.fromkeys(tally.title for tally in reading.account.unused(LINKS)))


def _in_service(reading: Reading, nodes_out: set[int], placer: DevicePlacer) -> list[DraftLink]:
    every, reading.draft.links = reading.draft.links, []
    links_out = placer.without_ties(reading.link_service.out(len(every)))
    links = [link for index, link in enumerate(every) if index not in links_out] if links_out else every
    links = _keeping_ends(links, nodes_out, nodes_out)
    if (reading.has_scenarios or reading.has_proposals) and len(links) < len(every):
        kept = set(map(id, links))
        reading.links_left_out = [link for link in every if id(link) not in kept]
    return links


def _keeping_ends(
    links: list[DraftLink], barred_sources: set[int], barred_targets: set[int]
) -> list[DraftLink]:
    if not barred_sources and not barred_targets:
        return links
    kept = []
    for link in links:
        ends = [(link.source, link.target), *link.more_ends]
        if ends := [pair for pair in ends if pair[0] not in barred_sources and pair[1] not in barred_targets]:
            (link.source, link.target), link.more_ends = ends[0], tuple(ends[1:])
            kept.append(link)
    return kept


def _settled_links(
    reading: Reading, nodes_out: set[int], origins: Sequence[int]
) -> tuple[list[DraftLink], bool, tuple[Device, ...]]:
    """The links that carry, whether they are directed, and the devices on them."""
    placer = DevicePlacer(reading)
    in_service = _in_service(reading, nodes_out, placer)
    links, directed = reading.directions.settle(in_service, reading.directed)
    links = _keeping_ends(links, reading.zones - set(origins), set())
    return links, directed, placer.placed(in_service, links)


def _with_storage(network: Network, hours: Mapping[int, float]) -> Network:
    if not hours:
        return network
    nodes = list(network.nodes)
    for node, own in hours.items():
        nodes[node] = nodes[node]._replace(storage_hours=own)
    return replace(network, nodes=tuple(nodes))


def _link_default(reading: Reading, causes: Causes, place: str) -> Probability:
    without_value = causes.links_without_value()
    default = reading.links.default(place, len(without_value))
    if default or not without_value:
        return default or PERFECT
    if reading.has_scenarios and not (reading.links.rules or reading.links.has_default):
        return PERFECT
    hint = ""
    if True in reading.links.measures.default_rates:
        hint = (
            " A rate by length needs the link's length; network.columns.length says what holds it, and "
            "network.route_factor takes it from coordinates. "
            "For links that have none, set edge_failure_rate_per_km and another default beside it."
        )
    elif reading.draft.group_probabilities and without_value[0].groups:
        hint = " If links fail only with their risk groups, set edge_reliability to 1."
    elif unused := _unused_titles(reading):
        hint = f" If one of {listed(unused, 12)} holds it, name that in network.columns."
    raise InputError(
        f"{without_value[0].place}: a link has no probability. "
        f"Give it one, or set edge_reliability or edge_failure for all such links.{hint}"
    )


def _network(reading: Reading, links: list[DraftLink], directed: bool, place: str) -> Network:
    draft, plain = reading.draft, DraftNode()
    repairs = {subject: Repairs(describer) for subject, describer in reading.describers.items()}
    causes = Causes(draft, links, reading.keys.group_separator, reading.remarks, repairs)
    causes.add_links(_link_default(reading, causes, place))
    details = [draft.details.get(node, plain) for node in draft.nodes.values()]
    default = reading.nodes.default(place, sum(own.probability is None for own in details)) or PERFECT
    probabilities = [own.probability or default for own in details]
    causes.add_nodes(probabilities)
    hours = repairs[NODES].hours
    nodes = (
        Node(
            name,
            probability,
            own.label,
            own.position,
            own.demand,
            own.is_source,
            hours(own.repair_hours),
            own.customers,
            own.district,
            own.values,
        )
        for name, probability, own in zip(draft.nodes, probabilities, details, strict=True)
    )
    memberships = tuple(causes.link_groups), tuple(causes.node_groups)
    return Network(
        tuple(nodes),
        tuple(causes.links),
        tuple(causes.components),
        directed,
        *memberships,
        link_titles=tuple(reading.link_columns.titles),
        node_titles=tuple(reading.node_columns.titles),
        crs=ReferenceSystem.named(place, reading.keys.crs).name or reading.crs,
    )


def _origins_text(describer: Describer) -> str:
    texts = [f"{count:,} from {' and '.join(origins)}" for origins, count in describer.origins.items()]
    if describer.default_origins:
        texts.append(f"{describer.defaulted:,} from the default ({' and '.join(describer.default_origins)})")
    return "; ".join(texts)


def _note_groups(reading: Reading, network: Network, sizes: Counter[int]) -> None:
    if sizes:
        (largest, most), fewest = sizes.most_common(1)[0], min(sizes.values())
        own = sum(network.components[group].is_hazard for group in sizes)
        reading.remarks.note(
            f"Risk groups: {len(sizes):,}, with "
            f"{f'{fewest:,} to ' * (fewest < most)}{counted(most, 'member')}; the largest is "
            f"{quoted(network.components[largest].name)}; {own:,} with a probability of their own"
        )


def _note_reading(reading: Reading, network: Network, parallel: int, source: str) -> None:
    note, unused = reading.remarks.note, _unused_titles(reading)
    counts = (len(network.nodes), len(network.links), parallel)
    note("Read {}: {:,} nodes, {:,} links, {:,} parallel".format(source, *counts))
    not_used = f". Not used: {listed(unused, 12)}" if unused else ""
    origins = (
        _origins_text(reading.links) or "none, so links fail only in the scenarios" * reading.has_scenarios
    )
    note(f"Link probabilities: {origins}{not_used}")
    if text := _origins_text(reading.nodes):
        perfect = sum(not node.probability.fails for node in network.nodes)
        note(f"Node probabilities: {text}; {perfect:,} never fail")
    if sources := sum(node.is_source for node in network.nodes):
        customers = sum(node.demand > 0 for node in network.nodes)
        note(f"Supply: {counted(sources, 'source')}, and demand at {customers:,}")


def _with_options_of_transforms(problem: Problem, reading: Reading, place: str) -> Problem:
    options = dict(problem.options)
    for transform in TRANSFORMS:
        if transform.keys and changed_keys(keys := declared_values(transform.keys, reading.keys)):
            options[transform.name] = transform.options(problem, keys, place)
    return replace(problem, options=options)


def assemble(
    reading: Reading,
    source: str,
    place: str,
    keys: QuestionKeys,
    with_proposals: Callable[[Problem, set[int]], Problem],
) -> Problem:
    """The checked problem. `source` says where the network came from, and `place` where its keys stand."""
    for describer in reading.describers.values():
        describer.roles.check_all_found(place)
    reading.dialects.finish(reading.remarks)
    if reading.takes_curves:
        reading.account.explain_curves(reading.links.roles.ignored)
        titles = reading.link_columns.titles
        reading.directions.curve_columns = [at for title, at in titles.items() if curve_role(title)]
    _name_ends(reading.draft, reading.directions.has_stated_ways)
    nodes_out = reading.node_service.out(len(reading.draft.nodes))
    question, (terminals, sources, options, services) = settle_question(reading, keys, nodes_out)
    links, directed, devices = _settled_links(reading, nodes_out, sources or terminals[:1])
    sense.check_rows(reading, links)
    several = sum(link.circuits > 1 for link in links)
    network = _with_storage(_network(reading, links, directed, place), reading.supply.storage_hours(sources))
    network = replace(network, devices=devices, switching_hours=switching_hours(reading, place))
    kept = {} if options is None else {question.name: options}
    if not directed:
        services = tuple(own._replace(pair=(min(own.pair), max(own.pair))) for own in services)
    problem = with_weights(
        Problem(network, terminals, sources, question.name, options=kept, services=services)
    )
    problem = _with_options_of_transforms(problem, reading, place)
    topology, sizes = Topology(problem.network), problem.network.group_sizes()
    _note_reading(reading, problem.network, topology.parallel_links, source)
    if several:
        title = quoted(reading.links.roles.used["circuits"])
        multiple = counted(several, "link")
        reading.remarks.note(f"{title} gives {multiple} several circuits, which fail independently.")
    _note_groups(reading, problem.network, sizes)
    check_switching(reading, problem, topology, place)
    problem = with_proposals(problem, nodes_out)
    leftovers.warn_of_leftovers(reading, problem.network)
    doubts.doubt_unused_columns(reading)
    sense.check_network(reading, problem, topology, sizes)
    return problem
