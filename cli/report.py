"""`rainshadow report`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import BaselineOption, MonthsOption, PeriodOption, SettingsOption, StudyArgument
from rainshadow.cli.regions import source_named
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.phrases import readable

if TYPE_CHECKING:
    from rainshadow.data.studies.study import Study


def report(
    study: StudyArgument,
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A model, a product or normals. By default the study's model."),
    ] = None,
    period: PeriodOption = None,
    months: MonthsOption = "Annual",
    regions: Annotated[
        str | None, typer.Option(metavar="SET", help="By default the study's first set.")
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="The region to lead with.")] = None,
    one_page: Annotated[bool, typer.Option("--one-page", help="Write only the first A4 page.")] = False,
    baseline: BaselineOption = None,
    option: SettingsOption = None,
) -> None:
    """Write a printable brief on the study's regions: the finding, maps, charts and caveats."""
    from rainshadow.analysis.progress import stage
    from rainshadow.analysis.timespan import Timespan
    from rainshadow.cli.terminal import progress_bar, say
    from rainshadow.data.io.files import atomic
    from rainshadow.data.steps import describe_span, in_months

    arguments.check_output(out, ".html")
    season, span = arguments.read_months(months), arguments.read_period(period) if period else None
    settings, opened = arguments.read_settings(option), arguments.load_study(study)
    chosen, label = _find_region(opened, regions, region)
    times = arguments.times_in(span, opened.times, opened.step)
    if in_months(times, season).empty:
        cause = f"{describe_span(times, opened.step)} has none of those months"
        raise InputError(cause, place="--months", remedy="Choose another season, or a longer --period.")

    from rainshadow.analysis.regions.totals import Regional
    from rainshadow.analysis.runs import Run
    from rainshadow.dashboard.report.brief import Brief
    from rainshadow.dashboard.report.findings import Findings, for_sentences, read_baseline
    from rainshadow.data.products import MappedProduct

    with progress_bar() as progress:
        found = source_named(opened, model or _usual_source(opened), settings, stage(progress, 0, 0.4))
        source, run = (opened.product(found), None) if isinstance(found, str) else (found, Run(opened, found))
        if not isinstance(source, MappedProduct):
            cause = f"{source.name} is a table of stations, and says nothing of a region"
            raise InputError(cause, place="--model", remedy="Name a model or a gridded product.")
        source = for_sentences(source)
        try:
            normal = read_baseline(source, baseline)
        except InputError as error:
            raise InputError(error.cause, place="--baseline", remedy=error.remedy) from None
        regional = Regional.of(source, chosen, stage(progress, 0.2, 0.5), study=opened)
        findings = Findings.of(regional, Timespan(in_months(times, season), opened.step), normal)
        page = Brief(findings, chosen, label, run).html(stage(progress, 0.5, 1), one_page=one_page)
    with atomic(out) as draft:
        draft.write_text(page, encoding="utf-8")
    say(f"Wrote {out}")


def _usual_source(study: "Study") -> str:
    """The study's model; or, if there are no gauges to fit it to, its background or first product."""
    from rainshadow.analysis.models import default_model

    product = study.background_name or next(iter(study.products_and_normals), None)
    return product if study.gauges is None and product else default_model(study)


def _find_region(study: "Study", name: str | None, region: str | None) -> tuple[str, str | None]:
    """The set, and the region's label in it. Without a `name`, the first set, or the first that holds the region.

    A region may be given by its label or as it reads, in any case.
    """
    from rainshadow.analysis.regions.areas import WHOLE_AREA, region_set

    sets = [name] if name else [*study.regions, WHOLE_AREA]
    known = [(each, label) for each in sets for label in region_set(study, each).index]
    if region is None:
        return sets[0], None
    exact = [pair for pair in known if pair[1] == region]
    if found := exact or [
        pair for pair in known if readable(pair[1]).casefold() == readable(region).casefold()
    ]:
        return found[0]
    labels = [readable(label) for _, label in known]
    remedy = nearest(region, labels) if study.regions else "Add a [regions.NAME] table to the study."
    raise InputError(f"there is no region '{region}'", place="--region", remedy=remedy)
