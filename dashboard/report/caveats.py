"""What a reader must bear in mind, ranked for the case in hand.

Each caveat has a weight from 0 to 100: a judgement of how far ignoring it could mislead. One that is about a share
of the land or of the water weighs more as that share grows.
"""

from collections.abc import Iterator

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

Weighed = Iterator[tuple[float, str]]


def caveats(findings: Findings, region: str | None) -> list[str]:
    """For one region, or else for the whole set; the weightiest first."""
    card = findings.card(region) if region else None
    rows = findings.table.loc[[region]] if region else findings.table
    run, source = findings.estimate, findings.regional.source
    weighed = [
        *(_of_run(run, rows, card) if run else _of_product(source, rows)),
        *(_of_region(card) if card else _of_set(rows)),
        *_of_record(findings, rows),
    ]
    return [words for _, words in sorted(weighed, key=lambda each: -each[0]) if words]


def undercatch(run: Estimate) -> str:
    """Whether its amounts include what gauges miss."""
    climate = run.model.climate
    if climate is None or not run.model.tells_land_from_gauge:
        return "Gauges miss much snow and this estimate does not allow for it, so high ground may be far wetter."
    learned = (
        f"partly learned from {counted(len(climate.rivers), 'river')}"
        if climate.rivers
        else "largely assumed"
    )
    return f"Amounts are what fell on the land, which is more than gauges catch. The allowance for that is {learned}."


def _of_run(run: Estimate, rows: pd.DataFrame, card: Card | None) -> Weighed:
    model, above = run.model, np.nan_to_num(rows["above"].mean())
    frozen = max(above, (card and facts.snow_share(card)) or 0)
    yield (40 if model.tells_land_from_gauge else 55) + 45 * frozen, undercatch(run)
    assumed = rows.apply(wording.is_assumed, axis=1)
    if not model.probabilistic:
        yield 80, "This model gives one number and no range. That does not make the number certain."
    elif assumed.any():
        where = "The range" if card else f"For {assumed.sum()} of {len(rows)} regions the range"
        yield (
            45 + 30 * assumed.mean(),
            (f"{where} is mostly an assumed allowance for land that nothing measures, so it has no odds."),
        )
    if card is None:
        ungauged = rows.index[(rows["gauges"] == 0) & rows["mean"].notna()]
        if len(ungauged):
            names = listing((facts.name_of(name, 30) for name in ungauged), 5)
            yield 55 + 40 * len(ungauged) / len(rows), f"No gauge reported in: {names}."
    elif np.isfinite(card.total["mean"]):
        yield 85 if card.total["gauges"] == 0 else 45 + 55 * above, " ".join(wording.gauging(card.total))
    if isinstance(background := model.background, MappedProduct):
        yield _coarseness(background, rows, f"Between gauges the estimate leans on {background.name}, whose")
    yield 38, model.remarks


def _of_product(product: MappedProduct, rows: pd.DataFrame) -> Weighed:
    yield 80, f"These are {product.name}'s own figures, uncorrected. It gives one number and no range."
    if isinstance(product, Normals):
        yield (
            85,
            f"{product.name} holds long-term means, the same every year, so it says nothing of any one year.",
        )
    if product.uses_gauges:
        yield (
            55,
            f"{product.name} is built with gauges, which catch too little snow and seldom stand on high ground.",
        )
    yield _coarseness(product, rows, f"{product.name}'s")


def _coarseness(product: MappedProduct, rows: pd.DataFrame, whose: str) -> tuple[float, str]:
    km = KM_PER_DEGREE * product.resolution
    weight = 72 if rows["km2"].median() < 4 * km**2 else 30
    return (
        weight,
        f"{whose} cells are about {wording.rounded(km)[0]} km wide. It cannot see storms or valleys smaller than that.",
    )


def _of_region(card: Card) -> Weighed:
    total = card.total
    if total["covered"] < wording.WHOLE:
        share = wording.percent(total["covered"]) if total["covered"] else "none"
        yield (
            70 + 30 * (1 - total["covered"]),
            f"The estimate covers only part of it ({share}), and so do the figures.",
        )
    if not np.isfinite(total["mean"]):
        return
    if missing := int(total["missing"]):
        count = len(card.timespan.times)
        yield (
            40 + 200 * missing / count,
            f"It has no value for {missing} of the {count:,} {card.timespan.step}s.",
        )
    if card.river:
        yield 88 if " is too " in card.river else 50, card.river
    elif card.regional.study.rivers is not None:
        yield 48, "No gauged river checks this total, and only a river measures a whole region."
    means = card.products.loc[card.products["whole"].astype(bool), "mean"]
    if len(means) and (least := min(means.min(), total["mean"])) > 0:
        spread = max(means.max(), total["mean"]) / least
        lead = "Sources disagree. " * bool(spread > 1.25)
        yield 25 + 55 * min(np.log2(spread), 1), lead + wording.others(card.products, card.timespan)


def _of_set(rows: pd.DataFrame) -> Weighed:
    if len(partial := rows.index[rows["covered"] < wording.WHOLE]):
        names = listing((facts.name_of(name, 30) for name in partial), 5)
        yield 55 + 40 * len(partial) / len(rows), f"The estimate covers only part, or none, of: {names}."


def _of_record(findings: Findings, rows: pd.DataFrame) -> Weighed:
    # Its first sentence is true of any traced outline. Any further one tells of a fault in this one.
    yield 90 if ". " in findings.caveat else 50, findings.caveat
    if rows["departure"].notna().any() and (count := rows["spi12_years"].max()) < drought.FIRM_YEARS:
        yield (
            46,
            (
                f"“Normal” is the mean of {findings.baseline.label}. A climate normal takes {drought.FIRM_YEARS} years, "
                f"so departures{' and drought classes' * bool(count >= drought.FEWEST_YEARS)} are only a guide."
            ),
        )
    if (rows["network_change"] > CHANGED).any():
        yield (
            52,
            "The gauges changed during this period, which can make years seem wetter or drier than they were.",
        )
    if warnings := findings.regional.study.warnings:
        first = "" if len(warnings) == 1 else f" It is the first of {len(warnings)} warnings."
        yield 68, f"The data need a look: {facts.shortened(warnings[0], 220)}{first}"
    yield 10, f"These are estimates for {findings.timespan.label}, and no forecast."
