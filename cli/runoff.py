"""`rainshadow runoff`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import SettingsOption
from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    from rainshadow.data.catchments.catchment import Catchment
    from rainshadow.data.studies.study import Study


def runoff(
    source: Annotated[
        str,
        typer.Argument(
            metavar="CATCHMENT", help="A catchment file; or a study that names one, such as demo."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="Write a .csv of date, observed, simulated, rain, snow, glacier in m³/s."),
    ] = None,
    catchment: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of a study's catchments; by default the first.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also drive it with this model, fitted to the study.")
    ] = None,
    option: SettingsOption = None,
    gridded: Annotated[
        list[str] | None,
        typer.Option(metavar="FILES", help="Also score the output of VIC or Noah-MP. May be repeated."),
    ] = None,
) -> None:
    """Check precipitation against a river: calibrate a runoff model on some years and score it on others."""
    from rainshadow.analysis.estimate import fit
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.progress import stage
    from rainshadow.analysis.runoff.calibration import calibrate
    from rainshadow.analysis.runoff.comparison import (
        CALIBRATED,
        compare,
        hydrograph,
        in_words,
        reservations,
        verdict,
    )
    from rainshadow.analysis.runoff.gridded import read_runoff
    from rainshadow.cli.terminal import progress_bar, say, show_table
    from rainshadow.data.catchments.catchment import YEARS
    from rainshadow.data.io.keyfile import find_files

    if out:
        arguments.check_output(out, ".csv")
        arguments.spare_inputs(out, [source])
    if option and not model:
        raise InputError("--option is for a model", remedy="Name one with --model.")
    basin, study = _open(source, catchment)
    if study is None and (model or catchment):
        remedy = "Give a study file with a [catchments.NAME] table in its place."
        raise InputError("--model and --catchment need a study", path=source, remedy=remedy)
    products, flows = dict(study.products if study else {}), {}
    with progress_bar() as progress:
        if gridded:
            files = [file for pattern in gridded for file in find_files(pattern, place="--gridded")]
            read = read_runoff(basin, list(dict.fromkeys(files)), stage(progress, 0, 0.1))
            flows[f"{read.model}, not routed"] = read.flow
        if study and model:
            basin.require_outline()
            products[model] = fit(
                study, model, progress=stage(progress, 0.1, 0.3), **arguments.read_settings(option)
            )
        calibration = calibrate(basin, stage(progress, 0.3 if model else 0.1, 0.95))
        comparisons = [compare(calibration, years, products, flows=flows) for years in YEARS]

    say(f"{basin.name}, {basin.area_km2:,.0f} km²: a conceptual runoff model in elevation bands")
    for comparison in comparisons:
        table = comparison.table()
        say(
            f"\n{comparison.years.capitalize()} years, {comparison.span}: {table['days'].iloc[0]:,} gauged days"
        )
        show_table(in_words(table))
    say(f"\n{verdict(calibration)} {reservations(calibration)}".rstrip())
    for note in dict.fromkeys([*basin.notes, *(note for each in comparisons for note in each.notes)]):
        say(note)
    if out:
        outputs.write_csv(
            hydrograph(basin, comparisons[0].trials[CALIBRATED]), out, simulated=basin.simulated
        )
        say(f"Wrote {out}")


def _open(source: str, name: str | None) -> "tuple[Catchment, Study | None]":
    from rainshadow.cli.terminal import warn
    from rainshadow.data.catchments.opening import catchment_file, open_catchment
    from rainshadow.data.demo import DEMOS
    from rainshadow.data.io.keyfile import read_toml

    is_study = source in DEMOS or read_toml(Path(source).expanduser()).keys() & {
        "gauges",
        "products",
        "catchments",
    }
    study = arguments.load_study(source) if is_study else None
    catchment = (
        open_catchment(catchment_file(study, name), study.regions) if study else open_catchment(source)
    )
    if catchment.simulated:
        warn("This river is simulated: its scores are not evidence of skill.")
    for warning in catchment.warnings:
        warn(warning)
    return catchment, study
