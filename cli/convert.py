"""`rainshadow convert`"""

from pathlib import Path
from typing import Annotated

import typer


def convert(
    forcing: Annotated[Path, typer.Argument(metavar="FORCING", help="What `rainshadow forcing` wrote.")],
    to: Annotated[str, typer.Option(metavar="MODEL", help="vic (its image driver) or noah-mp (HRLDAS).")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="A new folder for the model's files.")],
) -> None:
    """Lay out the 1-km forcing as the input files of VIC 5 or Noah-MP."""
    from rainshadow.analysis.runoff import land_models
    from rainshadow.cli.terminal import progress_bar, say

    with progress_bar() as progress:
        land_models.convert(forcing, to.lower(), out, progress)
    say(f"Wrote {out}")
    if to.lower() == "noah-mp":
        say("The files are hourly: set FORCING_TIMESTEP = 3600, as in namelist.txt there.")
