"""The words that lead a card or a brief: the finding, and a few figures under it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.regions import drought, wording, years
from rainshadow.analysis.regions.card import Card
from rainshadow.analysis.regions.totals import seasons
from rainshadow.analysis.regions.trends import FEWEST_YEARS
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion, run_of
from rainshadow.data.phrases import counted, readable

# Longer names are cut short in sentences and titles, so that they cannot crowd out the figures.
NAME_LETTERS = 60
VERDICTS = {
    years.RISING: "Rising",
    years.FALLING: "Falling",
    years.NO_TREND: "Cannot be told",
    years.NETWORK: "Cannot be told",
    years.TOO_SHORT: "Too few years",
    years.NO_YEARS: "None",
}


class Fact(NamedTuple):
    label: str
    value: str
    detail: str


def shortened(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1].rstrip()}…"


def name_of(region: object, letters: int = NAME_LETTERS) -> str:
    return shortened(readable(region), letters)


def finding(card: Card) -> tuple[str, str]:
    """How much fell, as a depth and then as a volume."""
    row = card.total.rename(name_of(card.name))
    return wording.received(row, card.timespan), wording.volume(row, card.timespan)


def area(card: Card) -> str:
    km2, covered = card.total[["km2", "covered"]]
    whole = f"{wording.rounded(km2)[0]} km²"
    return f"{wording.rounded(km2 * covered)[0]} of its {whole}" if 0 < covered < wording.WHOLE else whole


def extremes(findings: Findings) -> tuple[str, str]:
    """The finding for a whole set."""
    known = findings.table.dropna(subset="mean").sort_values("mean")
    if known.empty:
        return "None of these regions has an estimate.", ""
    wettest, driest = (
        wording.received(known.iloc[end].rename(name_of(known.index[end])), findings.timespan)
        for end in (-1, 0)
    )
    return (wettest, "") if len(known) == 1 else (f"Wettest: {wettest}", f"Driest: {driest}")


def answer(findings: Findings, region: str, question: SeasonQuestion) -> tuple[str, str]:
    """What the season brought, and how it compares."""
    row, season = findings.chances(question).loc[region].rename(name_of(region)), findings.require_season()
    timespan = Timespan(seasons(findings.timespan)[season], findings.timespan.step)
    verdict = wording.verdict(row, question.drier, question.threshold)
    return wording.received(row, timespan, season), verdict


def evidence(card: Card) -> str:
    run = run_of(card.source)
    return wording.evidence(card.total, card.timespan, run.model.name if run else card.source.name)


def facts(card: Card, season: str | None, scale: int) -> list[Fact]:
    """`season` is the one to compare with normal, and `scale` the months that its drought class is for."""
    if not np.isfinite(card.total["mean"]):
        return []
    found = []
    if season is None:
        found.append(Fact("Against normal", "No whole year", "Choose a longer period or a shorter season."))
    else:
        row = card.years.loc[season]
        found += [_departure(card, season, row), _drought(season, row, scale)]
    found.append(_trend(card))
    if (share := snow_share(card)) is not None:
        found.append(
            Fact("Falls as snow", wording.percent(share).capitalize(), "going by normal temperatures")
        )
    return found


def snow_share(card: Card) -> float | None:
    if card.snow is None or (water := card.snow["land"] * card.snow["mean"]).sum() <= 0:
        return None
    return float(water @ card.snow["snow"] / water.sum())


def signed_range(lower: float, upper: float, units: str = "%") -> str:
    """Such as "−12% to +3%", rounded outwards; empty if there is none."""
    if not np.isfinite(lower + upper):
        return ""
    return f"{wording.signed(np.floor(lower))}{units} to {wording.signed(np.ceil(upper))}{units}"


def off_normal(percent: float) -> str:
    """Such as "12% below"."""
    size = round(abs(percent))
    return f"{size}% {'above' if percent > 0 else 'below'}" if size else "level with"


def _departure(card: Card, season: str, row: pd.Series) -> Fact:
    label = f"{season} against {card.baseline.label}"
    if not np.isfinite(row["departure"]):
        return Fact(label, "Cannot say", wording.departure(row, season, card.baseline))
    parts = [signed_range(row["departure_lower"], row["departure_upper"]), wording.rank(row)]
    parts += ["may be normal"] * (not row["significant"])
    return Fact(label, f"{off_normal(row['departure']).capitalize()} normal", "; ".join(filter(None, parts)))


def _drought(season: str, row: pd.Series, scale: int) -> Fact:
    label, count = f"Drought class, {season}", int(np.nan_to_num(row[f"spi{scale}_years"]))
    if not np.isfinite(row[f"spi{scale}"]):
        if count >= drought.FEWEST_YEARS:
            return Fact(label, "No class", "Months are missing, or the years hardly differ.")
        return Fact(label, "Too few years", f"It needs {drought.FEWEST_YEARS}; the baseline has {count}.")
    guide = f"; only a guide, from {count} years" * (count < drought.FIRM_YEARS)
    return Fact(label, row[f"spi{scale}_class"].capitalize(), f"its last {scale} months{guide}")


def _trend(card: Card) -> Fact:
    row, count = card.trend, len(card.years)
    verdict = row["trend_verdict"]
    if verdict == years.NO_YEARS:
        return Fact("Trend", VERDICTS[verdict], "This source is the same every year.")
    if verdict == years.TOO_SHORT:
        return Fact("Trend", VERDICTS[verdict], f"It needs {FEWEST_YEARS}; the period has {count}.")
    span = signed_range(row["trend_percent_lower"], row["trend_percent_upper"])
    detail = (span and f"{span} a decade") + "; the gauges changed" * (verdict == years.NETWORK)
    return Fact(f"Trend over {counted(int(row['trend_years']), 'year')}", VERDICTS[verdict], detail)
