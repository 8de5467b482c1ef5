"""`rainshadow forcing`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import BoxOption, PeriodOption, ResolutionOption, SchedulerOption, StudyArgument
from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from rainshadow.analysis.forcing import Forcing
    from rainshadow.analysis.forcing.evaluation import Evaluation

SCORING = "Scoring one variable"


def forcing(
    study: StudyArgument,
    out: Annotated[
        Path, typer.Option(help="A .nc or .zarr grid to write; with --against, a .csv of scores.")
    ],
    variables: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Such as temperature,shortwave. By default, all.")
    ] = None,
    bbox: BoxOption = None,
    period: PeriodOption = None,
    resolution: ResolutionOption = None,
    scheduler: SchedulerOption = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="A table of readings, or a grid.", rich_help_panel=SCORING),
    ] = None,
    stations: Annotated[
        Path | None,
        typer.Option(help="Its stations; by default the study's gauges.", rich_help_panel=SCORING),
    ] = None,
    name: Annotated[str | None, typer.Option(help="Its column or variable.", rich_help_panel=SCORING)] = None,
    units: Annotated[
        str | None, typer.Option(help="Its units, such as degC.", rich_help_panel=SCORING)
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="A study key that settles how to read it.", rich_help_panel=SCORING
        ),
    ] = None,
    min_days: Annotated[
        int, typer.Option(min=2, help="Leave out shorter records.", rich_help_panel=SCORING)
    ] = 200,
) -> None:
    """Downscale the study's weather to 1 km and 6 hours, or score the result against observations."""
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.forcing import Forcing
    from rainshadow.cli.site_scores import show_scores
    from rainshadow.cli.terminal import say, warn
    from rainshadow.data.phrases import listing
    from rainshadow.data.steps import describe_span

    arguments.check_output(out, *((".csv",) if against else (".nc", ".zarr")))
    arguments.spare_inputs(out, [study, against, stations])
    names = arguments.read_names(variables)
    if against and (len(names) != 1 or scheduler):
        cause = "--against scores one variable, on this machine"
        raise InputError(cause, remedy="Name it, as in --variables temperature, and leave out --scheduler.")
    if not against and (stations or name or units or key):
        raise InputError(
            "--stations, --name, --units and --key describe a reference", remedy="Give it with --against."
        )
    arguments.check_resolution(resolution)
    box = arguments.read_box(bbox) if bbox else None
    span = arguments.read_period(period) if period else None
    downscaled = Forcing(arguments.load_study(study), box, resolution)
    days = downscaled.days(names, span)
    if span and (days[0] > span[0] or days[-1] < span[1]):
        warn(f"Of that period, the weather's whole days are {describe_span(days, 'day')}.")
    for sentence in downscaled.remarks(names, warnings=True) + downscaled.assumptions(names):
        warn(sentence)
    for sentence in downscaled.blanks(names, days):
        warn(sentence)
    if not names and (lacking := downscaled.lacking):
        warn(
            f"Left out, as the weather has no {listing(dict.fromkeys(lacking.values()))}: {listing(lacking, 9)}."
        )

    if against:
        keys = arguments.read_keys(key, units)
        observed = _observed(against, names[0], downscaled, name, keys).sel(time=slice(days[0], days[-1]))
        evaluation = _evaluate(downscaled, names[0], observed, against, stations, min_days)
        show_scores(evaluation, names[0])
        outputs.write_csv(evaluation.sites, out, simulated=downscaled.study.simulated)
    else:
        _write(downscaled, names, days, out, scheduler)
    say(f"Wrote {out}")


def _write(
    forcing: "Forcing", names: list[str], days: "pd.DatetimeIndex", out: Path, scheduler: str | None
) -> None:
    import pandas as pd

    from rainshadow.analysis.exports import job_of, open_workers, write_grids
    from rainshadow.cli.terminal import progress_bar, warn
    from rainshadow.data.studies.fingerprints import file_fingerprint

    every = pd.date_range(days[0], days[-1])
    if len(gaps := every.difference(days)):
        warn(
            f"The weather is incomplete on {len(gaps)} days, from {gaps[0]:%Y-%m-%d}; they have missing values."
        )
    dataset = forcing.described(forcing.fields(names, every))
    job = job_of(forcing.study, file_fingerprint(forcing.weather.files))
    with open_workers(scheduler) as workers, progress_bar() as progress:
        write_grids(dataset, out, job=job, workers=workers, progress=progress)


def _observed(
    against: str, variable: str, forcing: "Forcing", name: str | None, keys: dict[str, str]
) -> "xr.DataArray":
    from rainshadow.analysis.forcing.reference import read_reference
    from rainshadow.cli.terminal import warn
    from rainshadow.data.inspection.inspecting import in_flags
    from rainshadow.data.io.keyfile import typed_keys

    try:
        reference = read_reference(against, variable, forcing.bounds, name, typed_keys(keys))
    except InputError as error:
        raise in_flags(error) from None
    for warning in reference.warnings:
        warn(warning)
    return reference.values


def _evaluate(
    forcing: "Forcing",
    variable: str,
    values: "xr.DataArray",
    against: str,
    stations: Path | None,
    min_days: int,
) -> "Evaluation":
    from rainshadow.analysis.forcing import evaluation
    from rainshadow.analysis.progress import dask_progress
    from rainshadow.cli.terminal import progress_bar
    from rainshadow.data.tables import read_stations

    with progress_bar() as progress, dask_progress(progress, "Downscaling"):
        if "station" not in values.dims:
            return evaluation.on_grid(forcing, variable, values, min_days)
        if stations is None and forcing.study.gauges is None:
            raise InputError(
                "its stations have no positions", path=against, remedy="Give them with --stations."
            )
        table = read_stations(stations) if stations else forcing.study.require_gauges().stations
        return evaluation.at_stations(forcing, variable, values, table, min_days)
