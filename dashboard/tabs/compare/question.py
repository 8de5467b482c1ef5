"""What the user has asked to compare, and the words that say what was compared."""

from dataclasses import dataclass

from rainshadow.analysis import exact_maps
from rainshadow.analysis.compare.differences import Comparison, compare
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.pictures import OVERVIEW
from rainshadow.dashboard.tabs.choices import Choices
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box
from rainshadow.data.steps import Period
from rainshadow.data.studies.study import Study


@dataclass(frozen=True)
class Question:
    """A snapshot of the settings, from which threads make the figures."""

    study: Study
    choices: Choices
    names: tuple[str, ...]
    timespan: Timespan
    period: Period
    relative: bool
    hatched: bool
    known: Memo[Comparison]

    def comparison(self, box: Box, timespan: Timespan | None = None) -> Comparison:
        products, timespan = self.choices.pick(self.names, fewest=2), timespan or self.timespan
        key = (*products, box, timespan.times.values.tobytes(), timespan.totals, exact_maps.wanted())
        return self.known.get(key, lambda: compare(products, timespan, box))


def shared_words(timespan: Timespan, area: Box | None = None) -> str:
    count = len(timespan.times)
    return f"Shared: {timespan.label} ({count:,} {timespan.step}{'s' * (count != 1)}){f', {area}' if area else ''}."


def basis(comparison: Comparison) -> str:
    cells = f"Compared on {comparison.cell_count:,} cells of {comparison.resolution:.2g}°."
    return f"{shared_words(comparison.timespan, comparison.area)} {cells}"


def overview(comparison: Comparison) -> str:
    return "" if comparison.exact else OVERVIEW
