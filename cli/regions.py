"""`rainshadow regions`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import (
    BaselineOption,
    KeepOption,
    MonthsOption,
    PeriodOption,
    SettingsOption,
    StudyArgument,
)
from rainshadow.data.errors import InputError, nearest

if TYPE_CHECKING:
    import pandas as pd

    from rainshadow.analysis.estimate import Estimate
    from rainshadow.analysis.progress import Progress
    from rainshadow.data.studies.study import Study

FIRST_COLUMNS = ["mean", "lower", "upper", "km3", "trend", "trend_lower", "trend_upper"]
SHOWN_ROWS = 50


def regions(
    study: StudyArgument,
    model: Annotated[str, typer.Option(metavar="NAME", help="A model such as best, a product, or normals.")],
    out: Annotated[Path | None, typer.Option(help="Write a .csv with a row for each region.")] = None,
    regions: Annotated[
        str | None, typer.Option(metavar="SET", help="By default the study's first set.")
    ] = None,
    period: PeriodOption = None,
    months: MonthsOption = "Annual",
    baseline: BaselineOption = None,
    years: Annotated[
        Path | None, typer.Option(help="Write a .csv of every year's departure, rank and drought class.")
    ] = None,
    keep: KeepOption = None,
    option: SettingsOption = None,
) -> None:
    """Give each region's precipitation in mm and km³, with its range, its trend and its last year's departure."""
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.regions.areas import region_set
    from rainshadow.cli.terminal import progress_bar, say, show_table, warn
    from rainshadow.data.phrases import counted, listing
    from rainshadow.data.steps import describe_span, in_months
    from rainshadow.regional import region_totals, region_years

    for path in filter(None, (out, years)):
        arguments.check_output(path, ".csv")
        arguments.spare_inputs(path, [study])
    if out and years and out.resolve() == years.resolve():
        raise InputError("is named by both --out and --years", path=out, remedy="Name two files.")
    season, span = arguments.read_months(months), arguments.read_period(period) if period else None
    if baseline is not None:
        arguments.read_period(baseline, "--baseline")
    settings, opened = arguments.read_settings(option), arguments.load_study(study, keep)
    if regions is not None:
        region_set(opened, regions)  # refuses an unknown one before the fit
    within = arguments.times_in(span, opened.times, opened.step)
    if (times := in_months(within, season)).empty:
        cause = f"{describe_span(within, opened.step)} has none of those months"
        raise InputError(cause, place="--months", remedy="Choose another season, or a longer --period.")

    with progress_bar() as progress:
        source = source_named(opened, model, settings, progress)
        record = opened.product(source).times if isinstance(source, str) else source.times
        # With none in common, the library's error says what the source does cover.
        held = times[times.isin(record)] if times.isin(record).any() else times
        progress(0.5, "Averaging over the regions")
        table = region_totals(opened, source, regions=regions, times=held, baseline=baseline)
        yearly = (
            region_years(opened, source, regions=regions, times=held, baseline=baseline) if years else None
        )
    if lacking := len(times) - len(held):
        covers = describe_span(record, opened.step)
        warn(f"{model} covers {covers}, so {counted(lacking, opened.step)} of the period are left out.")
    if len(partial := table.index[table["covered"] < 0.98]):
        warn(
            f"These are not wholly covered, and their amounts are for the part that is: {listing(partial, 8)}."
        )
    say(f"{model}, {table.attrs['period']}. Normal is {table.attrs['baseline']}.")
    show_table(_written(table.head(SHOWN_ROWS)))
    if (table["assumed"] > 0.5).any():
        say(
            "Ranges marked * are mostly an assumed allowance for land that nothing measures, and have no odds."
        )
    if len(table) > SHOWN_ROWS:
        say(f"These are the first {SHOWN_ROWS} of {len(table):,} regions; --out writes them all.")
    ordered = table[[*FIRST_COLUMNS, *table.columns.drop(FIRST_COLUMNS)]]
    for file, rows in ((out, ordered), (years, yearly)):
        if file and rows is not None:
            outputs.write_csv(rows.reset_index(), file, simulated=opened.simulated)
            say(f"Wrote {file}")


def source_named(
    study: "Study", name: str, settings: dict[str, str], progress: "Progress"
) -> "Estimate | str":
    """A fitted model, or the name of a product. If a product has a model's name, the model is meant."""
    from rainshadow.analysis.estimate import fit
    from rainshadow.analysis.models import NAMES
    from rainshadow.analysis.progress import stage

    if name in NAMES:
        arguments.tell_of_flags(study)
        return fit(study, name, progress=stage(progress, 0, 0.5), **settings)
    known = [*study.products_and_normals, *NAMES]
    if name not in known and name.removesuffix(" normals") not in study.normals:
        raise InputError(
            f"there is no model or product '{name}'", place="--model", remedy=nearest(name, known)
        )
    if settings:
        raise InputError(
            f"{name} is a product, and has no options", remedy=f"Leave out {', '.join(settings)}."
        )
    return name


def _written(table: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    from rainshadow.analysis.regions import wording

    rows = [
        {
            "Region": name,
            row["units"]: wording.brief_amount(row, "").replace("  ", " ") + "*" * wording.is_assumed(row),
            "km³": wording.rounded(row["km3"], row["km3_lower"], row["km3_upper"])[0],
            "Trend": row["trend_verdict"],
            "Last whole year": f"{row['season']}: {row['departure']:+.0f}%"
            if pd.notna(row["departure"])
            else "–",
        }
        for name, row in table.iterrows()
    ]
    return pd.DataFrame(rows)
