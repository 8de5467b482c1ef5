"""`rainshadow snow`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import BoxOption, PeriodOption, SchedulerOption
from rainshadow.data.errors import InputError, nearest

if TYPE_CHECKING:
    from rainshadow.analysis.forcing.evaluation import Evaluation
    from rainshadow.analysis.snow.model import Heights
    from rainshadow.analysis.snow.sources import Snow


def _scoring(text: str, **options: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Scoring one variable", **options)


def _height(of: str) -> Any:
    return typer.Option(min=0.5, max=100, metavar="M", help=f"The height of {of} above the surface.")


def snow(
    forcing: Annotated[
        str,
        typer.Argument(
            metavar="FORCING", help="What `forcing` wrote, one site's table, a study file, or demo."
        ),
    ],
    out: Annotated[Path, typer.Option(help="A .nc or .zarr to write; for one site or for scores, a .csv.")],
    bbox: BoxOption = None,
    period: PeriodOption = None,
    scheduler: SchedulerOption = None,
    temperature_height: Annotated[float, _height("temperature and humidity")] = 2,
    wind_height: Annotated[float, _height("the wind")] = 10,
    site_key: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Settles how to read a site's table.")
    ] = None,
    against: Annotated[str | None, _scoring("A table of readings, or a grid.", metavar="PATH")] = None,
    variable: Annotated[str, _scoring("What it holds, such as swe or snow_cover.")] = "snow_depth",
    stations: Annotated[Path | None, _scoring("Its stations; by default the study's gauges.")] = None,
    name: Annotated[str | None, _scoring("Its column or variable.")] = None,
    units: Annotated[str | None, _scoring("Its units, such as cm.")] = None,
    key: Annotated[
        list[str] | None, _scoring("A study key that settles how to read it.", metavar="KEY=VALUE")
    ] = None,
    min_days: Annotated[int, _scoring("Leave out shorter records.", min=2)] = 30,
) -> None:
    """Model daily snow, and surface and soil temperature, for a grid or one site. It is not Noah-MP."""
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.snow.model import ABOUT, Heights
    from rainshadow.cli.site_scores import show_scores
    from rainshadow.cli.terminal import say, warn
    from rainshadow.data.weather.quantities import SNOW_LABELS

    arguments.check_output(out, *((".csv",) if against else (".nc", ".zarr", ".csv")))
    arguments.spare_inputs(out, [forcing, against, stations])
    if variable not in SNOW_LABELS:
        raise InputError(
            f"there is no '{variable}'", place="--variable", remedy=nearest(variable, SNOW_LABELS)
        )
    if not against and (stations or name or units or key or variable != "snow_depth"):
        cause = "--variable, --stations, --name, --units and --key describe a reference"
        raise InputError(cause, remedy="Give it with --against. A site's table takes --site-key.")
    if scheduler and out.suffix == ".csv":
        raise InputError("tables and scores are computed on this machine", remedy="Leave out --scheduler.")
    run, job = _open(forcing, Heights(temperature_height, wind_height), bbox, period, site_key)
    warn(ABOUT)
    if against:
        evaluation = _evaluate(
            run, variable, against, stations, name, arguments.read_keys(key, units), min_days
        )
        show_scores(evaluation, variable)
        outputs.write_csv(evaluation.sites, out, simulated=run.simulated)
    else:
        _write(run, job, out, scheduler)
    say(f"Wrote {out}")


def _open(
    name: str, heights: "Heights", bbox: str | None, period: str | None, site_key: list[str] | None
) -> tuple["Snow", str | None]:
    """The run, and what tells its export from any other."""
    from rainshadow.analysis.exports import job_of
    from rainshadow.analysis.snow.sources import Snow
    from rainshadow.cli.terminal import warn
    from rainshadow.data.demo import DEMOS, winter_file
    from rainshadow.data.grids import grid_kind
    from rainshadow.data.io.keyfile import check_keys, find_files, typed_keys
    from rainshadow.data.studies.fingerprints import file_fingerprint
    from rainshadow.data.studies.study import SIMULATED
    from rainshadow.data.weather.drivers import DRIVERS, read_forcing
    from rainshadow.data.weather.site_table import SiteKeys, read_site

    box, span = arguments.read_box(bbox) if bbox else None, arguments.read_period(period) if period else None
    files = [winter_file()] if name in DEMOS else find_files(name)
    is_study = files[0].suffix.lower() == ".toml"
    if not is_study and grid_kind(files[0]) is None:
        if box or len(files) > 1:
            raise InputError(
                "is read as one site's table", path=name, remedy="Give one file, without --bbox."
            )
        keys = check_keys(typed_keys(arguments.read_settings(site_key, "--site-key")), SiteKeys, "--site-key")
        try:
            drivers, remarks = read_site(files[0], keys)
        except InputError as error:
            flag = " On the command line, set keys with --site-key KEY=VALUE." * ("`" in error.remedy)
            raise InputError(
                error.cause, path=error.path, place=error.place, remedy=error.remedy + flag
            ) from None
        for sentence in remarks:
            warn(sentence)
        return Snow.of_file(drivers, heights, None, span), None
    if site_key:
        raise InputError("is not a site's table", path=name, remedy="Leave out --site-key.")
    if not is_study:
        run = Snow.of_file(read_forcing(files, name), heights, box, span)
        if run.simulated:
            warn(SIMULATED)
        return run, file_fingerprint(files)

    from rainshadow.analysis.forcing import Forcing

    forcing = Forcing(arguments.load_study(str(files[0])), box)
    for sentence in forcing.remarks(DRIVERS, warnings=True) + forcing.assumptions(DRIVERS):
        warn(sentence)
    return Snow.of_study(forcing, heights, span), job_of(
        forcing.study, file_fingerprint(forcing.weather.files)
    )


def _write(run: "Snow", job: str | None, out: Path, scheduler: str | None) -> None:
    import xarray as xr

    from rainshadow.analysis.exports import open_workers, outputs, write_grids
    from rainshadow.analysis.snow.sources import gap_warnings
    from rainshadow.cli.terminal import progress_bar, warn
    from rainshadow.data.weather.quantities import SNOW_LABELS

    # A cluster computes each tile on its own, so there a tile is the whole period.
    results = run.fine(most_spans=1) if scheduler else run.fine()
    if run.drivers.shape == (1, 1):
        results = results.compute()
        gaps, cell = gap_warnings(results["swe"]), results.isel(lat=0, lon=0, drop=True)
        if out.suffix == ".csv":
            table = cell[list(SNOW_LABELS)].to_dataframe().rename_axis("date").reset_index()
            outputs.write_csv(table, out, simulated=run.simulated)
        else:
            write_grids(cell if run.is_site else results, out)
    elif out.suffix == ".csv":
        raise InputError(
            "a table holds one site, and this is a grid", path=out, remedy="End it in .nc or .zarr."
        )
    else:
        with open_workers(scheduler) as workers, progress_bar() as progress:
            write_grids(results, out, job=job, workers=workers, progress=progress)
        with xr.open_dataset(out, chunks={}) as written:
            gaps = gap_warnings(written["swe"])
    for sentence in gaps:
        warn(sentence)


def _evaluate(
    run: "Snow",
    variable: str,
    against: str,
    stations: Path | None,
    name: str | None,
    keys: dict[str, str],
    min_days: int,
) -> "Evaluation":
    from rainshadow.analysis.forcing.reference import read_reference
    from rainshadow.analysis.progress import dask_progress
    from rainshadow.analysis.snow import evaluation
    from rainshadow.cli.terminal import progress_bar, warn
    from rainshadow.data.inspection.inspecting import in_flags
    from rainshadow.data.io.keyfile import typed_keys
    from rainshadow.data.places import Box
    from rainshadow.data.tables import read_stations

    try:
        box = None if run.is_site else Box.of(run.drivers.values)
        reference = read_reference(against, variable, box, name, typed_keys(keys))
    except InputError as error:
        raise in_flags(error) from None
    for warning in reference.warnings:
        warn(warning)
    with progress_bar() as progress, dask_progress(progress, "Modelling snow"):
        if run.is_site:
            return evaluation.at_site(run, variable, reference.values, min_days)
        if "station" not in reference.values.dims:
            return evaluation.on_grid(run, variable, reference.values, min_days)
        if stations is not None:
            table = read_stations(stations)
        elif run.forcing and run.forcing.study.gauges:
            table = run.forcing.study.gauges.stations
        else:
            raise InputError(
                "its stations have no positions", path=against, remedy="Give them with --stations."
            )
        return evaluation.at_stations(run, variable, reference.values, table, min_days)
