"""`polynomial`: how many sets of links keep the terminals connected, by their size."""

from contextlib import suppress
from dataclasses import dataclass

from ooc_rel.analysis.protocol import Analysis, Answer, Session
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.errors import HopelessError
from ooc_rel.model.probability import PERFECT
from ooc_rel.model.problem import Problem
from ooc_rel.model.quantities import counted
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import Settings
from ooc_rel.model.tables import Fields, ResultTable

_MOST_LINKS = 2000  # the time grows with the cube of their number


@dataclass(frozen=True)
class PolynomialKeys:
    polynomial: bool = False


class ReliabilityPolynomial(Analysis):
    """It takes no probability from the network: every link may fail, and no node does."""

    name, keys = "polynomial", PolynomialKeys
    tables = (ResultTable(name, "working_links,count"),)

    def request(self, settings: Settings) -> bool | None:
        return settings.keys(PolynomialKeys).polynomial or None

    def refusal(self, problem: Problem, settings: Settings) -> str | None:
        network = problem.network
        if problem.has_rows:
            return f"{self.name} is for a list of terminals, or `all`. Remove it."
        if network.has_memberships or any(size > 1 for size in network.group_sizes().values()):
            return f"{self.name} counts links that fail one by one, and so takes no risk groups. Remove it."
        if (count := len(network.components)) > _MOST_LINKS:
            return f"{self.name} takes up to {_MOST_LINKS:,} links, and there are {count:,}. Remove it."
        return None

    def answer(self, session: Session) -> Answer | None:
        from ooc_rel import circuits

        network = session.as_read.network
        problem = session.as_read.with_probabilities(dict.fromkeys(range(len(network.nodes)), PERFECT))
        links = {len(network.nodes) + link.component for link in network.links}
        load_kernels(*circuits.kernels_for(problem))
        with suppress(HopelessError):
            counts = circuits.KeptDiagram(problem, links).working_states(len(links))
            return Answer(
                {self.name: [{"working_links": size, "count": own} for size, own in enumerate(counts)]}
            )
        return None

    def summary(self, fields: Fields) -> list[SummaryRow]:
        rows = [row for row in fields[self.name] if row["count"]]
        if not rows:
            return [(self.name, "no set of links connects the terminals")]
        links, ways = counted(rows[0]["working_links"], "link"), counted(rows[0]["count"], "way")
        return [(self.name, f"connecting takes {links} at least, in {ways}; see polynomial.csv")]
