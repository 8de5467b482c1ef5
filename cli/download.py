"""`rainshadow download`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import StepChoice
from rainshadow.data.errors import InputError


def download(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the study is to be.")],
    bbox: Annotated[str, typer.Option(metavar="W,S,E,N", help="The area, in degrees.")],
    period: Annotated[str, typer.Option(metavar="A:B", help="The period, such as 2001:2010.")],
    step: Annotated[StepChoice, typer.Option(help="The study's time step.")] = StepChoice.month,
    era5: Annotated[bool, typer.Option("--era5", help="Add ERA5, with your key in ~/.cdsapirc.")] = False,
    open_era5: Annotated[
        bool, typer.Option("--open-era5", help="Add ERA5 from a public copy, which needs no account.")
    ] = False,
    chirps: Annotated[
        int | None,
        typer.Option(min=2, max=3, metavar="2|3", help="The version of CHIRPS; 3 for a new study."),
    ] = None,
) -> None:
    """Build a study from GHCN-Daily gauges, CHIRPS and Copernicus terrain. Run it again to resume."""
    from rainshadow.cli.terminal import messages, progress_bar, say, warn
    from rainshadow.data.download import Order, download_study
    from rainshadow.data.phrases import counted

    if era5 and open_era5:
        raise InputError("--era5 and --open-era5 are two routes to the same data", remedy="Give one of them.")
    order = Order(folder, arguments.read_box(bbox), arguments.read_period(period), step.value)
    begun = set()
    with progress_bar() as progress:

        def report(done: float, message: str) -> None:
            progress(done, message)
            # A log has no bar, so it gets a line for each source and for each setback.
            source = message.partition(",")[0]
            if not messages.is_terminal and (source not in begun or message.endswith("trying again")):
                messages.print(f"{done:.0%} {message}")
            begun.add(source)

        notes = download_study(order, report, with_era5=era5, with_open_era5=open_era5, chirps_version=chirps)
    for note in notes:
        warn(note)
    file = str(folder / "study.toml")
    study = arguments.load_study(file)
    held = [counted(len(study.gauges or ()), "gauge"), *study.products]
    say(f"{file} has {', '.join(held)} and {'no ' * (study.terrain is None)}terrain.")
    say(
        "APHRODITE (http://aphrodite.st.hirosaki-u.ac.jp) and TPHiPr (https://data.tpdc.ac.cn) need registration."
    )
    say(f"Now run: rainshadow serve {shlex.quote(file)}")
