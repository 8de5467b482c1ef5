"""What a run says of some regions over a stretch of time, as words, maps and a chart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard.figures.chart import Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import CHANGE, COLOURS, DOUBT, Bivariate, Scale
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import listing

MAX_YEAR_TICKS = 6


@dataclass(frozen=True)
class SeasonQuestion:
    """Was this season drier, or wetter, than a threshold in mm? Without a threshold, than normal?"""

    season: str
    drier: bool = True
    threshold: float | None = None

    @property
    def comparison(self) -> str:
        return wording.comparison(self.drier, self.threshold)


@dataclass(frozen=True, eq=False)
class Findings:
    regional: Regional
    timespan: Timespan
    """It must lie within the run's record."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.regional.summary(self.timespan)

    def headline(self, region: str) -> str:
        return wording.received(self.summary.loc[region], self.timespan)

    def evidence(self, region: str) -> str:
        return wording.evidence(self.summary.loc[region], self.timespan, self.regional.estimate.model.name)

    def answer(self, region: str, question: SeasonQuestion) -> tuple[str, str]:
        """What the season brought, and how it compares."""
        row = self.season(question).loc[region]
        season = Timespan(seasons(self.timespan)[question.season], self.timespan.step)
        verdict = wording.verdict(row, question.drier, question.threshold)
        return wording.received(row, season, question.season), verdict

    def season(self, question: SeasonQuestion) -> pd.DataFrame:
        """`Regional.season`, with the `chance` that was asked for."""
        table = self.regional.season(self.timespan, question.season, question.threshold)
        return table.assign(chance=table["drier"] if question.drier else 1 - table["drier"])

    def amounts(self) -> Picture:
        means = self.summary["mean"].to_numpy()
        scale = Scale.spanning(means, "Precipitation", self.timespan.units)
        return self._picture("How much fell", scale, means)

    def doubts(self) -> Picture:
        margins = self._widths() / 2
        scale = Scale.spanning(margins, "Could be off by", "% either way", DOUBT, log=False)
        return self._picture("How uncertain", scale, margins)

    def both(self) -> Picture:
        means, widths = self.summary["mean"].to_numpy(), self._widths()
        scale = Bivariate.by_thirds(means, widths, self.timespan.units, "% of estimate")
        return self._picture("How wet, and how sure", scale, scale.classify(means, widths))

    def chances(self, question: SeasonQuestion) -> Picture:
        self._require_range()
        table = self.season(question)
        scale = Scale(f"Chance of {question.comparison}", "%", 0, 100, CHANGE + "_r" * question.drier)
        texts = [f"Chance: {wording.percent(chance)}" for chance in table["chance"]]
        numbers = _numbers(table, "mm").assign(
            **{
                "normal (mm)": table["normal"].to_numpy(),
                f"chance of {question.comparison}": table["chance"].to_numpy(),
            }
        )
        title = f"Was {question.season} {question.comparison}?"
        return self._choropleth(title, scale, 100 * table["chance"].to_numpy(), texts, numbers)

    def years(self, region: str, question: SeasonQuestion | None = None) -> Chart:
        """Each whole season's total, beside their normal or the question's threshold."""
        every, alone = seasons(self.timespan), self.regional.only(region)
        if not every:
            raise InputError("no whole season lies in the chosen period", remedy="Widen it to compare years.")
        rows = [alone.summary(Timespan(times, self.timespan.step)) for times in every.values()]
        table = pd.concat(rows)[["mean", "lower", "upper"]].set_axis(pd.Index(every, name="season"))
        x, ends = np.arange(len(table)), [-0.5, len(table) - 0.5]
        marks: list[Mark] = []
        if table["upper"].notna().any():
            marks.append(Whiskers(x, table["lower"], table["upper"], label="Range", alpha=0.6))
        marks.append(Dots(x, table["mean"], label="Estimate", size=7, names=list(every)))
        level = ("Normal", table["mean"].mean())
        if question is not None and question.threshold is not None:
            level = ("Threshold", question.threshold)
        marks.append(Line(ends, [level[1]] * 2, label=level[0], colour=COLOURS[7], dashed=True, width=1.2))
        if question is not None and question.season in every:
            at = table.index == question.season
            marks.append(Dots(x[at], table["mean"][at], label=question.season, colour=COLOURS[1], size=10))
        stride = -(-len(table) // (MAX_YEAR_TICKS // (1 + ("-" in table.index[0]))))
        return Chart(
            f"Year by year: {region}",
            "",
            "Total (mm)",
            marks,
            y_limits=(0, None),
            x_ticks={float(at): table.index[at].split()[-1] for at in x[::stride]},
            numbers=table.add_suffix(" (mm)").reset_index(),
            estimate=self.regional.estimate,
        )

    def _require_range(self) -> None:
        if not (model := self.regional.estimate.model).probabilistic:
            cause = f"{model.name} gives one number and no range"
            raise InputError(cause, remedy="Retrain with a probabilistic model, such as best.")

    def _widths(self) -> np.ndarray:
        """The widths of the ranges, as a percentage of the estimates."""
        self._require_range()
        table = self.summary
        return (100 * (table["upper"] - table["lower"]) / table["mean"].where(table["mean"] > 0)).to_numpy()

    def _picture(self, title: str, scale: Scale | Bivariate, values: np.ndarray) -> Picture:
        units = self.timespan.units
        texts = [wording.brief_amount(row, units) for _, row in self.summary.iterrows()]
        return self._choropleth(
            f"{title} · {self.timespan.label}", scale, values, texts, _numbers(self.summary, units)
        )

    def _choropleth(
        self,
        title: str,
        scale: Scale | Bivariate,
        values: np.ndarray,
        texts: list[str],
        numbers: pd.DataFrame,
    ) -> Picture:
        partial = self.summary["covered"].between(0, wording.WHOLE, inclusive="neither")
        regions = self.regional.shapes.assign(value=values, text=texts)
        regions = regions.clip(tuple(self.regional.estimate.bounds), keep_geom_type=True)
        notes = ["Grey regions have no estimate."] if regions["value"].isna().any() else []
        if partial.any():
            notes.append(f"Only partly covered: {listing(partial.index[partial])}.")
        return Picture(
            title=title,
            scale=scale,
            # The largest first, so that none hides another inside it.
            regions=regions.iloc[np.argsort(-shapely.area(regions.geometry.to_numpy()))],
            note=" ".join(notes),
            numbers=numbers,
            estimate=self.regional.estimate,
            attributes={"period": self.timespan.label},
        )


def _numbers(table: pd.DataFrame, units: str) -> pd.DataFrame:
    names = {key: f"{key} ({units})" for key in ("mean", "lower", "upper")} | {
        "km2": "area (km2)",
        "covered": "share covered",
        "gauges": "gauges",
        "highest": "highest gauge (m)",
        "above": "share above it",
    }
    return table[list(names)].rename(columns=names).rename_axis("region").reset_index()
