"""What a reader must bear in mind, ranked for the case in hand.

Each caveat has a weight from 0 to 100: a judgement of how far ignoring it could mislead. One that is about a share
of the land or of the water weighs more as that share grows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.regions import drought, wording
from rainshadow.analysis.regions.card import Card
from rainshadow.analysis.regions.network_change import CHANGED
from rainshadow.dashboard.report import facts
from rainshadow.dashboard.report.findings import Findings
from rainshadow.data.climate.normals import Normals
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import KM_PER_DEGREE
from rainshadow.data.products import MappedProduct

# A weight, a few words to lead with, and the caveat itself, which is left out if it is empty.
Weighed = Iterator[tuple[float, str, str]]


class Caveat(NamedTuple):
    lead: str
    words: str


def caveats(findings: Findings, region: str | None, failed_ranges: str = "") -> list[Caveat]:
    """For one region, or else for the whole set; the weightiest first. `failed_ranges` is any `range_warning`."""
    card = findings.card(region) if region else None
    rows = findings.table.loc[[region]] if region else findings.table
    run, source = findings.estimate, findings.regional.source
    weighed = [
        *(_of_run(run, rows, card) if run else _of_product(source, rows)),
        *(_of_region(card) if card else _of_set(rows)),
        *_of_record(findings, rows),
        (92, "The ranges fail their test", failed_ranges),
    ]
    return [Caveat(lead, words) for _, lead, words in sorted(weighed, key=lambda each: -each[0]) if words]


def undercatch(run: Estimate) -> str:
    """Whether its amounts include what gauges miss."""
    climate = run.model.climate
    if climate is None or not run.model.tells_land_from_gauge:
        return (
            "Gauges miss much snow and this estimate does not allow for it, so high ground may be far wetter."
        )
    learned = (
        f"partly learned from {counted(len(climate.rivers), 'river')}"
        if climate.rivers
        else "largely assumed"
    )
    return f"Amounts are what fell on the land, which is more than gauges catch. The allowance for that is {learned}."


def _of_run(run: Estimate, rows: pd.DataFrame, card: Card | None) -> Weighed:
    model, above = run.model, np.nan_to_num(rows["above"].mean())
    frozen = max(above, (card and facts.snow_share(card)) or 0)
    if model.tells_land_from_gauge:
        yield 35 + 40 * frozen, "More than gauges read", undercatch(run)
    else:
        yield 55 + 45 * frozen, "It may be too dry", undercatch(run)
    assumed = rows.apply(wording.is_assumed, axis=1)
    if not model.probabilistic:
        yield (
            80,
            "No range",
            "This model gives one number and no range. That does not make the number certain.",
        )
    elif assumed.any():
        where = "It" if card else f"For {assumed.sum()} of {len(rows)} regions it"
        words = f"{where} is mostly an assumed allowance for errors that nothing measures, so it has no odds."
        yield 45 + 30 * assumed.mean(), "The range is a judgement", words
    if card is None:
        ungauged = rows.index[(rows["gauges"] == 0) & rows["mean"].notna()]
        if len(ungauged):
            yield (
                55 + 40 * len(ungauged) / len(rows),
                "Ungauged regions",
                f"No gauge reported in: {_names(ungauged)}.",
            )
    elif np.isfinite(card.total["mean"]):
        weight = 85 if card.total["gauges"] == 0 else 45 + 55 * above
        lead = "Much of it is unmeasured" if weight > 60 else "What the gauges see"
        yield weight, lead, " ".join(wording.gauging(card.total))
    if isinstance(background := model.background, MappedProduct):
        yield _coarseness(background, rows, f"Between gauges the estimate leans on {background.name}, whose")
    yield 38, "About the fit", model.remarks


def _of_product(product: MappedProduct, rows: pd.DataFrame) -> Weighed:
    name = product.name
    yield 80, "No range", f"These are {name}'s own figures, uncorrected. It gives one number and no range."
    if isinstance(product, Normals):
        yield 85, "Not these years", f"{name} holds long-term means, so it says nothing of any one year."
    if product.uses_gauges:
        yield (
            55,
            "Built with gauges",
            f"{name} uses gauges, which miss much snow and seldom stand on high ground.",
        )
    yield _coarseness(product, rows, f"{name}'s")


def _coarseness(product: MappedProduct, rows: pd.DataFrame, whose: str) -> tuple[float, str, str]:
    km = KM_PER_DEGREE * product.resolution
    words = (
        f"{whose} cells are about {wording.rounded(km)[0]} km wide. It cannot see smaller storms or valleys."
    )
    return 72 if rows["km2"].median() < 4 * km**2 else 30, "Coarse cells", words


def _of_region(card: Card) -> Weighed:
    total = card.total
    if total["covered"] < wording.WHOLE:
        share = wording.percent(total["covered"]) if total["covered"] else "none"
        words = f"The estimate covers only part of it ({share}), and so does every figure here."
        yield 70 + 30 * (1 - total["covered"]), "Not the whole region", words
    if not np.isfinite(total["mean"]):
        return
    if missing := int(total["missing"]):
        count, step = len(card.timespan.times), card.timespan.step
        yield 40 + 200 * missing / count, "Gaps", f"It has no value for {missing} of the {count:,} {step}s."
    if card.river.disagrees:
        yield 88, "The rivers disagree", card.river.words
    elif card.regional.study.rivers is not None:
        unchecked = "No gauged river checks this total, and only a river measures a whole region."
        yield 49, "What the rivers say", card.river.words or unchecked
    means = card.products.loc[card.products["whole"].astype(bool), "mean"]
    if len(means) and (least := min(means.min(), total["mean"])) > 0:
        spread = max(means.max(), total["mean"]) / least
        lead = "Sources disagree" if spread > 1.25 else "Other sources"
        yield 25 + 55 * min(np.log2(spread), 1), lead, wording.others(card.products, card.timespan)


def _of_set(rows: pd.DataFrame) -> Weighed:
    if len(partial := rows.index[rows["covered"] < wording.WHOLE]):
        words = f"The estimate covers only part, or none, of: {_names(partial)}."
        yield 55 + 40 * len(partial) / len(rows), "Not whole regions", words


def _of_record(findings: Findings, rows: pd.DataFrame) -> Weighed:
    if traced := findings.traced:
        yield 90 if traced.faults else 50, "A traced outline", traced.caveat
    if rows["departure"].notna().any() and (count := rows["spi12_years"].max()) < drought.FIRM_YEARS:
        classes = " and drought classes" * bool(count >= drought.FEWEST_YEARS)
        words = (
            f"“Normal” is the mean of {findings.baseline.label}. A climate normal takes {drought.FIRM_YEARS} years, "
            f"so departures{classes} are only a guide."
        )
        yield 46, "A short record", words
    if (rows["network_change"] > CHANGED).any():
        words = "Some came or went in this period, which can make years seem wetter or drier than they were."
        yield 52, "The gauges changed", words
    if warnings := findings.regional.study.warnings:
        first = "" if len(warnings) == 1 else f" That is the first of {len(warnings)} warnings."
        yield 68, "The data need a look", facts.shortened(warnings[0], 220) + first
    yield 10, "No forecast", f"These are estimates for {findings.period}, and say nothing of later years."


def _names(regions: pd.Index) -> str:
    return listing((facts.name_of(name, 30) for name in regions), 5)
