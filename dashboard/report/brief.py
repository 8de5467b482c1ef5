"""The brief: one HTML file that asks nothing of the network. It prints on one A4 page, or leads with that page."""

import base64
import calendar
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.models import entry_of
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.regions import drought, wording
from rainshadow.analysis.regions.areas import WHOLE_AREA
from rainshadow.analysis.runs import Run
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.printing import panel
from rainshadow.dashboard.range_warning import range_warning
from rainshadow.dashboard.report import charts, facts, maps
from rainshadow.dashboard.report.caveats import Caveat, caveats
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.dashboard.report.sources import sources
from rainshadow.dashboard.report.table import region_figures
from rainshadow.dashboard.shared_results import RunSkill
from rainshadow.dashboard.side.runs import skill_table
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box
from rainshadow.data.steps import SEASONS
from rainshadow.data.studies.study import SIMULATED, Study

DPI = 170
MAP_INCHES, CHART_INCHES = (7.2, 3.5), (7.2, 1.8)
# The first page has room for so many caveats, and for so many letters in each and in its sources.
CAVEATS, CAVEAT_LETTERS, SOURCE_LETTERS = 3, 420, 110
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
)
TEMPLATES.filters["readable"] = readable

Describe = Callable[[], Picture | Chart]


class Plate(NamedTuple):
    title: str
    image: str
    """A PNG in base 64."""
    note: str


@dataclass(frozen=True, eq=False)
class Brief:
    findings: Findings
    regions: str
    """What the set is called."""
    region: str | None = None
    """The region that it is about; without one, the whole set."""
    run: Run | None = None
    """The run that the findings are from, unless they are a product's."""
    skill: RunSkill | None = None
    """That run's skill, if it has been scored already."""
    question: SeasonQuestion | None = None
    scale: int = 12
    """The months that the drought class is for."""
    rivers: pd.DataFrame | None = None
    """The run's `river_scoreboard`, if it has been scored at rivers already."""

    @property
    def study(self) -> Study:
        return self.run.study if self.run else self.findings.regional.study

    def html(self, progress: Progress = silent, *, one_page: bool = True) -> str:
        findings, study, region = self.findings, self.study, self.region
        if region is None and len(findings.table) == 1:
            return replace(self, region=findings.table.index[0]).html(progress, one_page=one_page)
        skill, no_skill = self._skill(stage(progress, 0, 0.5))
        progress(0.5, "Weighing the caveats")
        ranked, used = caveats(findings, region, range_warning(skill, self.rivers)), sources(findings, study)
        in_full = {"sources": used, "skill": skill_table(skill) if skill else "", "no_skill": no_skill}
        card = findings.card(region) if region else None
        progress(0.6, "Drawing the first page")
        plates, shown = self._first_plates()
        place = facts.name_of(study.name if region in (None, WHOLE_AREA) else region, 90)
        period = findings.period + _season_in_words(findings.timespan)
        area = facts.area(card) if card else facts.name_of(self.regions)
        finding = facts.finding(card) if card else facts.extremes(findings)
        if region and self.question:
            finding = facts.answer(findings, region, self.question)
        return TEMPLATES.get_template("brief.html").render(
            title=place,
            subtitle=" · ".join([period, area, *[facts.shortened(study.name, 90)] * (place != study.name)]),
            study=study,
            region=region,
            simulated=SIMULATED if study.simulated else "",
            finding=finding,
            facts=facts.facts(card, findings.season, self.scale) if card else [],
            plates=plates,
            caveats=[(lead, facts.shortened(words, CAVEAT_LETTERS)) for lead, words in ranked[:CAVEATS]],
            terms="Amounts are rain and melted snow, averaged over the land. 1 mm is a litre on each square metre, "
            "and 1 km³ a billion m³."
            + " “Very likely” means 19 chances in 20, if the model's assumptions hold."
            * ("very likely" in "".join(finding)),
            sources=" ".join(
                f"{kind}: {facts.shortened(words, SOURCE_LETTERS)}" for kind, words in used.items()
            ),
            made=f"{outputs.provenance()['source']}, {datetime.now(UTC):%Y-%m-%d}",
            more=None if one_page else self._more(ranked, shown, stage(progress, 0.7, 1)) | in_full,
        )

    def _first_plates(self) -> tuple[list[Plate], set[str]]:
        """The best map and the best chart that the data allow, and their titles."""
        findings, region = self.findings, self.region
        choices: list[list[Describe]] = [
            [partial(maps.amounts, findings)],
            [partial(charts.ranking, findings)],
        ]
        if region is not None:
            card = findings.card(region)
            choices[0].insert(0, partial(self._close_up, region))
            choices[1] = [partial(charts.cycle, card)]
            if self.question:
                choices[1].insert(0, partial(charts.totals, card, findings.season, self.question))
            elif card.years["departure"].count() > 1:
                choices[1].insert(0, partial(charts.departures, card, findings.season))
        figures = [figure for each in choices if (figure := next(iter(_possible(each)), None))]
        return list(map(self._plate, figures)), {figure.title for figure in figures}

    def _more(self, ranked: list[Caveat], shown: set[str], progress: Progress) -> dict[str, Any]:
        findings, region, season = self.findings, self.region, self.findings.season
        wanted: list[Describe] = []
        if region is not None:
            card = findings.card(region)
            wanted += [
                partial(chart, card) for chart in (charts.cycle, charts.products, charts.snow, charts.trend)
            ]
            wanted.append(partial(charts.droughts, card, season, self.scale))
        if len(findings.table) > 1:
            wanted += [
                partial(each, findings) for each in (maps.amounts, maps.doubts, maps.departures, maps.trends)
            ]
            wanted.insert(-1, partial(maps.droughts, findings, self.scale))
            wanted += [partial(maps.chances, findings, self.question)] if self.question else []
        plates = []
        for done, figure in enumerate(_possible(wanted)):
            progress(done / len(wanted), "Drawing the figures")
            plates += [] if figure.title in shown else [self._plate(figure)]
        table, note = region_figures(findings, self.question, self.scale)
        model = findings.estimate.model if findings.estimate else None
        cut = [caveat for caveat in ranked[:CAVEATS] if len(caveat.words) > CAVEAT_LETTERS]
        return {
            "paragraphs": self._paragraphs(region) if region else [],
            "plates": plates,
            "regions": readable(self.regions),
            "table": table,
            "table_note": f"Normal is the mean of {findings.baseline.label}. {note}",
            "caveats": [*cut, *ranked[CAVEATS:], *(("Warning", words) for words in self.study.warnings)],
            "model": model,
            "model_summary": entry_of(model.name, self.study.step).summary if model else "",
        }

    def _paragraphs(self, region: str) -> list[str]:
        card, season = self.findings.card(region), self.findings.season
        if not np.isfinite(card.total["mean"]):
            return []
        paragraphs = [" ".join([*facts.finding(card), facts.evidence(card)])]
        if season is not None:
            row = card.years.loc[season]
            classes = (wording.drought_class(row, scale) for scale in drought.SCALES)
            # What they say of the record's length is the same each time.
            sentences = dict.fromkeys(
                part for words in classes for part in words.removesuffix(".").split(". ")
            )
            paragraphs.append(f"{wording.departure(row, season, card.baseline)} {'. '.join(sentences)}.")
        paragraphs.append(wording.trend(card.trend, card.source.uses_gauges))
        return [
            *paragraphs,
            f"{wording.snow(card.snow)} {wording.others(card.products, card.timespan)} {card.river.words}",
        ]

    def _close_up(self, region: str) -> Picture:
        findings, box = self.findings, self._box(self.findings.regional.shapes.geometry[region])
        if not np.isfinite(findings.card(region).total["mean"]):
            raise InputError("there is no estimate for this region")
        picture = maps.cell_amounts(findings, box)
        title = f"How much fell in and around {'the area' if region == WHOLE_AREA else facts.name_of(region)}"
        picture = replace(picture, title=f"{title}, {findings.period}", note="")
        if (run := findings.estimate) is None:
            return picture
        gauges = pictures.gauge_means(run.study, findings.timespan)
        lower = ", which catch less than falls" * pictures.exceeds_gauges(run)
        picture = replace(picture, gauges=gauges, note=f"Dots are gauges{lower}.")
        return pictures.with_extrapolation(picture, run, box)

    def _plate(self, figure: Picture | Chart) -> Plate:
        shapes, note, advice = self.findings.regional.shapes, figure.note, list[str]()
        if isinstance(figure, Chart):
            image = panel(figure, self.study, CHART_INCHES, dpi=DPI, tell=advice.append)
        else:
            own = shapes.geometry[self.region] if self.region not in (None, WHOLE_AREA) else None
            around = (
                own if own is not None and figure.field is not None else shapely.box(*shapes.total_bounds)
            )
            figure = replace(figure, path=None if own is None else edge(own, self.study))
            image = panel(figure, self.study, MAP_INCHES, self._box(around), DPI, advice.append)
            note += f" Hatched: {figure.hatch_label}." * bool(figure.hatch_label)
        return Plate(figure.title, base64.b64encode(image).decode(), " ".join([note, *advice]).strip())

    def _box(self, shape: shapely.Geometry) -> Box:
        """Around the shape, widened towards the proportions of a map on the page."""
        box, bounds = Box(*shape.bounds).overlap(self.study.bounds), self.study.bounds
        if box is None:
            return bounds
        box = box.padded(0.06 * max(box.east - box.west, box.north - box.south, 1))
        squeeze = np.cos(np.radians((box.south + box.north) / 2))
        spare = max(1.8 * (box.north - box.south) / squeeze - (box.east - box.west), 0) / 2
        return box._replace(west=box.west - spare, east=box.east + spare).overlap(bounds) or bounds

    def _skill(self, progress: Progress) -> tuple[RunSkill | None, str]:
        """The run's skill, or the reason why there is none."""
        if self.run is None:
            return None, ""
        if self.study.simulated:
            return None, "The weather is simulated, so no score here would be evidence of real skill."
        try:
            return self.skill or RunSkill.of(self.run, progress), ""
        except InputError as error:
            return None, f"The model could not be tested at held-out gauges: {error.cause}."


def _possible(wanted: Iterable[Describe]) -> Iterable[Picture | Chart]:
    """The figures that the data can feed. The brief's words say what is lacking for the others."""
    for describe in wanted:
        with suppress(InputError):
            yield describe()


def _season_in_words(timespan: Timespan) -> str:
    """What initials such as DJFM stand for, in brackets; empty if the label has none."""
    months = SEASONS.get(timespan.label.partition(",")[0], ())
    named = 0 < len(months) < 12
    return f" ({calendar.month_name[months[0]]} to {calendar.month_name[months[-1]]})" if named else ""
