"""`rainshadow report`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import PeriodOption, SettingsOption, StudyArgument
from rainshadow.data.errors import InputError, nearest

if TYPE_CHECKING:
    from rainshadow.data.studies.study import Study


def report(
    study: StudyArgument,
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the one that the study opens with.")
    ] = None,
    period: PeriodOption = None,
    months: Annotated[
        str, typer.Option(metavar="SEASON", help="Annual, JJAS, DJFM, or numbers such as 3,4,5.")
    ] = "Annual",
    regions: Annotated[
        str | None, typer.Option(metavar="SET", help="By default the study's first set.")
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="The region to lead with.")] = None,
    option: SettingsOption = None,
) -> None:
    """Write a printable brief on the study's regions: amounts, ranges, maps and caveats."""
    from rainshadow.analysis.models import default_model
    from rainshadow.analysis.progress import stage
    from rainshadow.analysis.runs import Run
    from rainshadow.analysis.timespan import Timespan
    from rainshadow.cli.terminal import progress_bar, say
    from rainshadow.data.io.files import atomic
    from rainshadow.data.steps import describe_span, in_months

    arguments.check_output(out, ".html")
    season, span = _months(months), arguments.read_period(period) if period else None
    opened = arguments.load_study(study)
    opened.require_terrain()
    gauges, chosen = opened.require_gauges().ids, _region_set(opened, regions, region)
    times = arguments.times_in(span, opened.times, opened.step)
    if in_months(times, season).empty:
        cause = f"{describe_span(times, opened.step)} has none of those months"
        raise InputError(cause, place="--months", remedy="Choose another season, or a longer --period.")
    arguments.tell_of_flags(opened)

    from rainshadow.dashboard.report.brief import Brief

    with progress_bar() as progress:
        model, settings = model or default_model(opened), arguments.read_settings(option)
        run = Run.train(opened, model, settings, gauges, stage(progress, 0, 0.2))
        page = Brief(run, Timespan(in_months(times, season), opened.step), chosen, region).html(
            stage(progress, 0.2, 1)
        )
    with atomic(out) as draft:
        draft.write_text(page, encoding="utf-8")
    say(f"Wrote {out}")


def _months(text: str) -> tuple[int, ...]:
    from rainshadow.data.steps import SEASONS

    if named := next((months for name, months in SEASONS.items() if name.lower() == text.lower()), None):
        return named
    parts = arguments.read_names(text)
    if not parts or not all(part.isdecimal() and 1 <= int(part) <= 12 for part in parts):
        remedy = f"Write {', '.join(SEASONS)}, or numbers such as 3,4,5."
        raise InputError(f"'{text}' is not a season", place="--months", remedy=remedy)
    return tuple(map(int, parts))


def _region_set(study: "Study", name: str | None, region: str | None) -> str:
    """The named set of regions. Without a name, the first set, or the first that holds `region` if one is given."""
    from rainshadow.analysis.regions.areas import WHOLE_AREA, region_set

    labels = {
        each: region_set(study, each).index for each in ([name] if name else [*study.regions, WHOLE_AREA])
    }
    if holding := [each for each, index in labels.items() if region is None or region in index]:
        return holding[0]
    known = [label for index in labels.values() for label in index]
    remedy = nearest(str(region), known) if study.regions else "Add a [regions.NAME] table to the study."
    raise InputError(f"there is no region '{region}'", place="--region", remedy=remedy)
