"""The brief: one HTML file that prints well and asks nothing of the network."""

import base64
import calendar
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.models import entry_of
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.areas import WHOLE_AREA
from rainshadow.analysis.regions.totals import Regional, seasons
from rainshadow.analysis.runs import Run
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.analysis.verification.scores import scoreboard
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.printing import render
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.dashboard.shared_results import RunSkill
from rainshadow.dashboard.side.runs import COLUMNS, skill_table
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import listing
from rainshadow.data.places import KM_PER_DEGREE, Box
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import SEASONS
from rainshadow.data.studies.study import SIMULATED, Study

DPI = 130
TEMPLATE = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
    Path(__file__).with_name("brief.html").read_text(encoding="utf-8")
)


@dataclass(frozen=True, eq=False)
class Brief:
    run: Run
    timespan: Timespan
    regions: str
    """A set of the study's regions, or `WHOLE_AREA`."""
    region: str | None = None
    """The region that the brief leads with."""
    question: SeasonQuestion | None = None
    """By default, whether the last whole season was drier than normal."""
    skill: RunSkill | None = None
    """The run's skill, if it has been scored already."""

    def html(self, progress: Progress = silent) -> str:
        study, estimate = self.run.study, self.run.estimate
        timespan = covered(self.timespan, estimate)
        findings = Findings(Regional.of(estimate, self.regions, stage(progress, 0, 0.3)), timespan)
        region = self.region or (findings.summary.index[0] if len(findings.summary) == 1 else None)
        every = list(seasons(timespan))
        question = self.question or (SeasonQuestion(every[-1]) if len(every) > 1 else None)
        skill, no_skill = self._skill(stage(progress, 0.3, 0.8))

        figures = self._figures(findings, region, question)
        images = []
        for done, (figure, box) in enumerate(figures):
            progress(0.8 + 0.2 * done / len(figures), "Drawing the maps")
            images.append(
                (figure.title, base64.b64encode(render(figure, study, "png", box=box, dpi=DPI)).decode())
            )
        return TEMPLATE.render(
            title=region if region not in (None, WHOLE_AREA) else study.name,
            study=study,
            simulated=SIMULATED if study.simulated else "",
            timespan=timespan,
            months=_season_in_words(timespan),
            background_km=_background_km(self.run),
            paragraphs=_focus(findings, region, question) if region else _overview(findings),
            images=images,
            regions=self.regions,
            region=region,
            table=_table(findings, question),
            model=estimate.model,
            model_summary=entry_of(estimate.model.name, study.step).summary,
            gauges=len(self.run.gauges),
            highest=f"{estimate.highest_gauge:,.0f}",
            skill=skill,
            no_skill=no_skill,
            sources=_sources(self.run),
            made=f"{outputs.provenance()['source']}, {datetime.now(UTC):%Y-%m-%d}",
        )

    def _skill(self, progress: Progress) -> tuple[str, str]:
        """The table's markup, or the reason why there is none."""
        if self.run.study.simulated:
            return "", "The weather is simulated, so no score here would be evidence of real skill."
        if self.skill is not None:
            return skill_table(self.skill), ""
        try:
            results = self.run.skill(progress)
        except InputError as error:
            return "", f"The model could not be tested at held-out gauges: {error.cause}."
        return skill_table(RunSkill(results, scoreboard(results, tuple(COLUMNS)))), ""

    def _figures(
        self, findings: Findings, region: str | None, question: SeasonQuestion | None
    ) -> list[tuple[Picture | Chart, Box | None]]:
        estimate, shapes = findings.regional.estimate, findings.regional.shapes
        figures: list[tuple[Picture | Chart, Box | None]] = []
        path = edge(shapes.geometry[region], estimate.study) if region and len(shapes) > 1 else None
        if region is not None and np.isfinite(findings.summary.loc[region, "mean"]):
            box = _around(shapes.geometry[region], estimate.study)
            detail = pictures.precipitation(estimate.study, estimate, findings.timespan, box)
            title = f"Within and around {region} · {findings.timespan.label}"
            detail = replace(detail, title=title, path=path, note="Dots are gauges.")
            figures.append((pictures.with_extrapolation(detail, estimate, box), box))
            if len(seasons(findings.timespan)) > 1:
                figures.append((findings.years(region, question), None))
        if len(shapes) > 1:
            maps = [findings.amounts()]
            if estimate.model.probabilistic:
                maps += [findings.both(), *([findings.chances(question)] if question else [])]
            box = _around(shapely.box(*shapes.total_bounds), estimate.study)
            figures += [(replace(picture, path=path), box) for picture in maps]
        return figures


def _season_in_words(timespan: Timespan) -> str:
    """What initials such as DJFM stand for; empty if the label has none."""
    months = SEASONS.get(timespan.label.partition(",")[0], ())
    named = 0 < len(months) < 12
    return f"{calendar.month_name[months[0]]} to {calendar.month_name[months[-1]]}" if named else ""


def _background_km(run: Run) -> str:
    background = run.estimate.model.background
    if not isinstance(background, GridProduct):
        return ""
    return wording.rounded(KM_PER_DEGREE * background.resolution)[0]


def _around(shape: shapely.Geometry, study: Study) -> Box:
    box = Box(*shape.bounds)
    return (
        box.padded(0.06 * max(box.east - box.west, box.north - box.south, 1)).overlap(study.bounds)
        or study.bounds
    )


def _focus(findings: Findings, region: str, question: SeasonQuestion | None) -> list[str]:
    paragraphs = [findings.headline(region), findings.evidence(region)]
    if question is not None and findings.summary.loc[region, "covered"] > 0:
        paragraphs.append(" ".join(findings.answer(region, question)))
    return paragraphs


def _overview(findings: Findings) -> list[str]:
    known = findings.summary.dropna(subset="mean")
    if known.empty:
        return ["None of these regions has an estimate."]
    paragraphs = [
        f"{label}: {findings.headline(region)} {findings.evidence(region)}"
        for label, region in (("The wettest", known["mean"].idxmax()), ("The driest", known["mean"].idxmin()))
    ]
    if ungauged := list(known.index[known["gauges"] == 0]):
        paragraphs.append(f"No gauge stands in: {listing(ungauged)}.")
    return paragraphs


def _table(findings: Findings, question: SeasonQuestion | None) -> pd.DataFrame:
    """The rounded figures, as text."""
    table = findings.summary
    amounts = [wording.rounded(*row) for row in table[["mean", "lower", "upper"]].to_numpy()]
    columns = {
        f"Estimate ({findings.timespan.units})": [mean for mean, _, _ in amounts],
        "Range": [
            f"{lower} to {upper}{' (assumed)' * wording.is_assumed(row)}" if upper != "–" else "–"
            for (_, lower, upper), (_, row) in zip(amounts, table.iterrows(), strict=True)
        ],
        "Gauges in it": table["gauges"].astype(str),
        "Land above the gauges": [wording.percent(share) if share else "none" for share in table["above"]],
    }
    if not findings.regional.estimate.model.probabilistic:
        del columns["Range"]
    if (table["covered"] < wording.WHOLE).any():
        columns["Area covered"] = [
            "all" if share >= wording.WHOLE else wording.percent(share) if share else "none"
            for share in table["covered"]
        ]
    if question is not None and findings.regional.estimate.model.probabilistic:
        chances = findings.season(question)["chance"].map(wording.percent)
        columns[f"Chance that {question.season} was {question.comparison}"] = chances
    return pd.DataFrame(columns, table.index)


def _sources(run: Run) -> dict[str, str]:
    """Files go by their names alone, as the brief will leave this computer."""
    study, gauges = run.study, run.estimate.study.require_gauges()
    kept = int(gauges.flags["overruled"].sum())
    sources = {
        "Gauges": f"{len(gauges)} of {len(study.require_gauges())}{_from(gauges.source)}. Quality control set aside "
        f"{len(gauges.flags) - kept:,} readings{f'; {kept:,} more were flagged and kept' if kept else ''}."
    }
    for name, product in study.products.items():
        if product is run.estimate.model.background:
            own = " It was itself built with gauges." if product.uses_gauges else ""
            sources["Background"] = f"{name}{_from(getattr(product, 'source', ''))}.{own}"
    if others := [name for name in (*study.products, *study.fields) if name in run.estimate.model.predictors]:
        sources["Further predictors"] = f"{', '.join(others)}."
    if climate := run.estimate.model.climate:
        if normals := climate.guess.normals:
            sources["Normals"] = f"{normals.name}{_from(normals.source)}."
        if climate.rivers:
            sources["Gauged rivers"] = f"{len(climate.rivers)}{_from(study.require_rivers().source)}."
    terrain = study.require_terrain()
    return sources | {"Terrain": f"Cells of {terrain.resolution:.2g}°{_from(terrain.source)}."}


def _from(source: str) -> str:
    return f", from {Path(source).name}" if source else ""
