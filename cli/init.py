"""`rainshadow init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.data.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Gauges, grids, terrain and outlines.")],
    out: Annotated[
        Path | None, typer.Option(metavar="F.toml", help="The file to write; by default FOLDER/study.toml.")
    ] = None,
) -> None:
    """Draft a study file from a folder of data."""
    import os

    from rainshadow.cli.terminal import progress_bar, say
    from rainshadow.data.drafts.drafter import draft_folder
    from rainshadow.data.io.files import atomic

    out = out or folder / "study.toml"
    if folder.is_dir():
        arguments.check_output(out, ".toml")
        if os.path.lexists(out):
            raise InputError("already exists", path=out, remedy="Move it, or name another file with --out.")
    with progress_bar() as progress:
        draft = draft_folder(folder, progress)
    data, home = folder.resolve(), out.parent.resolve()
    with atomic(out) as file:
        file.write_text(draft.text(data.relative_to(home) if data.is_relative_to(home) else data), "utf-8")

    for item, found in draft.entries:
        if item.used:
            say(f"{item.title}: {item.path}")
            for line in filter(None, [found.summary, *(f"Warning: {warning}" for warning in found.warnings)]):
                say(f"  {line}")
        else:
            say(f"Not used: {item.path}: {item.remark}")
    if weather := draft.weather:
        say(
            f"Weather: {weather.path}"
            if weather.used
            else f"Not used as weather: {weather.path}: {weather.remark}"
        )
    if model := draft.settings.get("model"):
        say(f"Model: {model}")
    say(f"\nWrote {out}")
    for problem in draft.problems:
        say(f"To settle: {problem}")
    first = "Fill in the keys marked TO SETTLE in that file, then run" if draft.problems else "Now run"
    say(f"{first}: rainshadow serve {shlex.quote(str(out))}")
