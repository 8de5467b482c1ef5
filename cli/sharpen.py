"""`rainshadow sharpen`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import BoxOption, SchedulerOption, StudyArgument

if TYPE_CHECKING:
    from rainshadow.analysis.sharpen.sharpened import Sharpened

HEADINGS = {"rmse": "RMSE", "mae": "MAE", "bias": "Bias", "heavy": "Heavy"}
NAMES = {"bilinear": "bilinear interpolation", "ratio": "the mean ratio", "network": "the network"}


def sharpen(
    study: StudyArgument,
    product: Annotated[str, typer.Option(metavar="COARSE", help="The long, coarse product.")],
    like: Annotated[str, typer.Option(metavar="FINE", help="The fine product to learn from.")],
    out: Annotated[Path, typer.Option(help="A .nc or .zarr grid to write.")],
    bbox: BoxOption = None,
    period: Annotated[
        str | None, typer.Option(metavar="A:B", help="The period to write. It learns from all the overlap.")
    ] = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Learn a fine product's detail where it overlaps a coarse one, and add that to the whole coarse record."""
    from rainshadow.analysis.exports import job_of, open_workers, write_grids
    from rainshadow.cli.terminal import progress_bar, say, warn

    arguments.check_output(out, ".nc", ".zarr")
    arguments.spare_inputs(out, [study])
    box = arguments.read_box(bbox) if bbox else None
    span = arguments.read_period(period) if period else None
    opened = arguments.load_study(study)
    times = arguments.times_in(span, opened.product(product).times, opened.step)

    from rainshadow.analysis.sharpen import (
        sharpened,
    )  # torch takes seconds to load, so bad arguments come first

    with open_workers(scheduler) as workers:
        with progress_bar() as progress:
            result = sharpened.sharpen(opened, product, like, box, progress)
        for warning in result.warnings:
            warn(warning)
        _show(result)
        with progress_bar() as progress:
            write_grids(result.dataset(times), out, job=job_of(opened), workers=workers, progress=progress)
    say(f"Wrote {out}")


def _show(result: "Sharpened") -> None:
    from rainshadow.cli.terminal import say, show_table, warn
    from rainshadow.data.phrases import counted

    step, fine = result.study.step, result.fine.name
    say(
        f"Against {fine} on {counted(len(result.held_out), step)} held out of {len(result.shared):,}, in mm/day"
    )
    table = result.scores.apply(
        lambda column: column.map(
            ("{:z.3f}" if column.name in ("rmse", "mae", "bias") else "{:.0%}").format, "ignore"
        )
    )
    show_table(table.fillna("").rename(columns=HEADINGS).rename_axis("Method").reset_index())
    say(f"Heavy is the 99th percentile, and wavelengths give spectral power, each as a share of {fine}'s.")
    if result.method == "network":
        say("The network does best, and is used.")
    else:
        warn(f"The network does no better than {NAMES[result.method]}, which is used instead.")
    if gauged := [each.name for each in (result.coarse, result.fine) if each.uses_gauges]:
        say(f"The result is marked `uses_gauges`, as gauges went into {' and '.join(gauged)}.")
