"""`rainshadow downscale`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import (
    BoxOption,
    KeepOption,
    ModelOption,
    PeriodOption,
    ResolutionOption,
    SchedulerOption,
    SettingsOption,
    StudyArgument,
)
from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from rainshadow.analysis.estimate import Estimate


def downscale(
    study: StudyArgument,
    model: ModelOption,
    out: Annotated[Path, typer.Option(help="A .nc or .zarr grid to write; with --at, a .csv table.")],
    at: Annotated[Path | None, typer.Option(help="A table of sites: station, lon, lat, elevation.")] = None,
    resolution: ResolutionOption = None,
    bbox: BoxOption = None,
    period: PeriodOption = None,
    gauges: Annotated[
        str | None, typer.Option(metavar="ID,ID,...", help="Train on these gauges only.")
    ] = None,
    rivers: Annotated[
        str | None, typer.Option(metavar="ID,ID,...", help="Train on these rivers only, or on none.")
    ] = None,
    quantity: Annotated[
        Literal["land", "gauge"],
        typer.Option(help="What fell on the land, or what a gauge would read. They differ only for best."),
    ] = "land",
    keep: KeepOption = None,
    option: SettingsOption = None,
    scheduler: SchedulerOption = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Write N possible records instead, each coherent in space and time."),
    ] = None,
) -> None:
    """Fit a model, and write its mean, median and 95% interval on a grid or at sites."""
    import numpy as np

    from rainshadow.analysis.estimate import fit, grid_axes
    from rainshadow.analysis.exports import draws as drawing
    from rainshadow.analysis.exports import job_of, open_workers, outputs, write_grids
    from rainshadow.analysis.models import model_class
    from rainshadow.analysis.progress import stage
    from rainshadow.cli.terminal import progress_bar, say, warn
    from rainshadow.data.phrases import listing
    from rainshadow.data.places import Places
    from rainshadow.data.tables import read_stations

    arguments.check_output(out, *((".csv",) if at else (".nc", ".zarr")))
    arguments.spare_inputs(out, [study, at])
    if at and (bbox or resolution is not None or scheduler):
        cause = "--bbox, --resolution and --scheduler are for a grid, not sites"
        raise InputError(cause, remedy="Leave them out with --at.")
    arguments.check_resolution(resolution)
    if draws is not None and draws < 1:
        raise InputError(f"{draws} is not a number of draws", place="--draws", remedy="Give 1 or more.")
    box = arguments.read_box(bbox) if bbox else None
    span = arguments.read_period(period) if period else None
    chosen, settings = arguments.read_names(gauges) or None, arguments.read_settings(option)
    catchments = [] if rivers == "none" else arguments.read_names(rivers) or None
    sites = read_stations(at) if at else None
    for warning in () if sites is None else sites.attrs.get("warnings", ()):
        warn(warning)
    opened = arguments.load_study(study, keep)
    if sites is None and opened.terrain is None:
        remedy = "Add a [terrain] table with the path of an elevation grid, or estimate at sites with --at."
        raise InputError("a grid needs terrain, and the study has none", path=opened.source, remedy=remedy)
    steps = len(arguments.times_in(span, opened.times, opened.step))  # refused now, rather than after the fit
    if draws and not model_class(model, opened.step).probabilistic:
        cause = f"{model} gives a single value, so all its draws would be the same"
        raise InputError(cause, place="--draws", remedy="Use a probabilistic model, such as best.")
    if draws and sites is not None:
        drawing.check_size(len(sites), steps, opened.step, rows=draws * steps * len(sites))
    elif draws:
        lat, lon = grid_axes(opened, box, resolution)
        drawing.check_size(len(lat) * len(lon), steps, opened.step)

    with open_workers(scheduler) as workers, progress_bar() as progress:
        report = stage(progress, 0, 0.2)
        estimate = fit(opened, model, gauges=chosen, rivers=catchments, progress=report, **settings)
        arguments.tell_of_flags(estimate.study)
        if estimate.model.remarks:
            warn(estimate.model.remarks)
        times = arguments.times_in(span, estimate.times, estimate.step)
        if sites is not None:
            places = opened.on_the_ground(Places(sites["lon"], sites["lat"], sites["elevation"], sites.index))
            if len(unknown := sites.index[np.isnan(places.elevation)]):
                warn(
                    f"The elevation of {listing(unknown, 10)} is unknown, so the estimates there take no account of it."
                )
            prediction = estimate.of_quantity(quantity).statistics_at(places, times)
            if empty := list(sites.index[prediction["mean"].isnull().all("time").values]):
                cause = f"{opened.background_name or model} has no values at {listing(empty, 10)}"
                if len(empty) == len(sites):
                    raise InputError(cause, path=at, remedy="Choose sites that the background covers.")
                warn(f"{cause}; their rows are left empty.")
            if astray := [site for site in sites.index[estimate.astray(places)] if site not in empty]:
                warn(f"Nothing informs the estimate at {listing(astray, 10)}, far outside {opened.bounds}.")
            if draws:
                prediction = drawing.at_sites(estimate.of_quantity(quantity), places, times, draws)
            outputs.write_csv(outputs.site_table(prediction, opened), out, simulated=opened.simulated)
        else:
            fields = estimate.fields(box or estimate.bounds, times, resolution, quantity=quantity)
            if draws:
                terrain, axes = (
                    opened.require_terrain(),
                    {axis: fields[axis].values for axis in ("lat", "lon")},
                )
                ground = terrain.on(**axes) if resolution else terrain.elevation.sel(axes)
                fields = drawing.on_grid(estimate.of_quantity(quantity), ground, times, draws)
                if not scheduler:  # whose workers would make a whole batch again for each of its draws
                    fields = fields.chunk(draw=1)
            _tell_of_grid(fields, estimate)
            write_grids(
                outputs.described(fields, outputs.provenance(opened, estimate.of_quantity(quantity))),
                out,
                job=job_of(estimate.study, resolution),
                workers=workers,
                progress=stage(progress, 0.2, 1),
            )
    say(f"Wrote {out}")


def _tell_of_grid(fields: "xr.Dataset", estimate: "Estimate") -> None:
    """Say how large the export will be, while it can still be cancelled, and whether part of it will be empty."""
    import numpy as np

    from rainshadow.cli.terminal import messages, warn
    from rainshadow.data.phrases import counted
    from rainshadow.data.places import Box, Places
    from rainshadow.data.products import GridProduct

    steps, rows, columns = (fields.sizes[axis] for axis in ("time", "lat", "lon"))
    draws = f"{counted(fields.sizes['draw'], 'draw')} of " if "draw" in fields.dims else ""
    size = f" ({fields.nbytes / 1e9:,.1f} GB unpacked; --bbox, --period and --resolution make it smaller)"
    messages.print(
        f"Writing {draws}{counted(steps, estimate.step)} on {rows:,} × {columns:,} cells, {Box.of(fields)}"
        f"{size if fields.nbytes > 5e8 else ''}."
    )
    if estimate.model.climate is not None:
        some = fields.isel(lat=slice(None, None, rows // 20 + 1), lon=slice(None, None, columns // 20 + 1))
        cells = Places.of_cells(estimate.study.require_terrain().on(some["lat"].values, some["lon"].values))
        means = estimate.at(cells[np.isfinite(cells.elevation)], fields.indexes["time"][:1]).values
        if empty := np.isnan(means).sum():
            warn(
                f"About {empty / means.size:.0%} of the land has neither normals nor a background, and is left empty."
            )
    elif isinstance(background := estimate.model.background, GridProduct):
        ends = fields["lon"].values[[0, -1]], fields["lat"].values[[0, -1]]
        if not background.bounds.contains(*ends).all():
            warn(f"{background.name} covers only {background.bounds}; cells beyond it are left empty.")
