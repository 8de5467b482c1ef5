"""What a run or a product says of some regions over a stretch of time. The Regions tab and the brief both show it."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import pandas as pd

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.card import Card, region_table
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.upstream import Upstream
from rainshadow.data.memo import Memo
from rainshadow.data.products import MappedProduct


@dataclass(frozen=True)
class SeasonQuestion:
    """Was the season drier, or wetter, than a threshold in mm? Without a threshold, than normal?"""

    drier: bool = True
    threshold: float | None = None

    @property
    def comparison(self) -> str:
        return wording.comparison(self.drier, self.threshold)


@dataclass(frozen=True, eq=False)
class Findings:
    regional: Regional
    timespan: Timespan
    """The part of the chosen time that the source has."""
    baseline: Baseline
    season: str | None
    """The year or season that is compared with normal; None if the timespan holds no whole one."""
    traced: Upstream | None = None
    """Where the one outline came from, if it was traced on the terrain."""
    cards: Memo[Card] = field(default_factory=lambda: Memo(8))
    """They are the same for every `season`, so the copies that `about` makes share them."""

    @classmethod
    def of(
        cls, regional: Regional, timespan: Timespan, baseline: Baseline, traced: Upstream | None = None
    ) -> Self:
        """About the last whole season."""
        timespan = covered(timespan, regional.source)
        return cls(regional, timespan, baseline, next(reversed(seasons(timespan)), None), traced)

    def about(self, season: str | None) -> Self:
        return self if season == self.season else replace(self, season=season)

    @property
    def estimate(self) -> Estimate | None:
        """The source, if it is a run."""
        return run_of(self.regional.source)

    @property
    def period(self) -> str:
        return in_years(self.timespan.label)

    @cached_property
    def table(self) -> pd.DataFrame:
        return region_table(self.regional, self.timespan, self.baseline, self.season)

    def card(self, region: str) -> Card:
        return self.cards.get(region, lambda: Card.of(self.regional, region, self.timespan, self.baseline))

    def require_season(self) -> str:
        if self.season is None:
            raise InputError("no whole year or season lies in the chosen period", remedy="Widen the period.")
        return self.season

    def chances(self, question: SeasonQuestion) -> pd.DataFrame:
        """`Regional.season`, with the `chance` that was asked for. It is NaN if it would rest on an assumed range."""
        table = self.regional.season(self.timespan, self.require_season(), question.threshold, self.baseline)
        chance = table["drier"] if question.drier else 1 - table["drier"]
        assumed = table.apply(wording.is_assumed, axis=1) & (question.threshold is not None)
        return table.assign(chance=chance.mask(assumed))


def in_years(label: str) -> str:
    """A timespan's label, with whole years as "2011-2020" or "2018"."""
    whole = re.fullmatch(r"(\d{4})-01(?:-01)? to (\d{4})-12(?:-31)?", label)
    return "-".join(dict.fromkeys(whole.groups())) if whole else label


def run_of(source: MappedProduct) -> Estimate | None:
    return source if isinstance(source, Estimate) else None


def for_sentences(source: MappedProduct) -> MappedProduct:
    """A run under a name that reads well in the middle of a sentence; a product as it is."""
    return source.named("this estimate") if isinstance(source, Estimate) else source


def read_baseline(source: MappedProduct, text: str | None) -> Baseline:
    """As `Baseline.of`, but it also reads a label such as "2011-2020", and takes a blank for the default."""
    text = re.sub(r"^(\d{4})\s*[-–]\s*(\d{4})$|\s+to\s+", r"\1:\2", (text or "").strip())
    return Baseline.of(source, text or None)
