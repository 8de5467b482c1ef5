"""Arguments that several commands share, and how their text is read."""

import os
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from rainshadow.data.places import Box
    from rainshadow.data.steps import Period, Step
    from rainshadow.data.studies.study import Study

StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or the word demo.")]
ModelOption = Annotated[str, typer.Option(metavar="NAME", help="The model, such as mfgp or scaling.")]
SettingsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="KEY=VALUE", help="A model option, such as kernel=paper. May be repeated."
    ),
]
KeepOption = Annotated[
    list[str] | None, typer.Option(metavar="ID@DATE", help="Overrule the flag on a reading. May be repeated.")
]
BoxOption = Annotated[str | None, typer.Option(metavar="W,S,E,N", help="The area, in degrees.")]
PeriodOption = Annotated[str | None, typer.Option(metavar="A:B", help="The period, such as 2015-06:2015-09.")]
MonthsOption = Annotated[
    str, typer.Option(metavar="SEASON", help="Annual, JJAS, DJFM, or numbers such as 3,4,5.")
]
BaselineOption = Annotated[
    str | None,
    typer.Option(
        metavar="A:B", help="The years that are normal. By default 1991:2020, or all the whole years."
    ),
]
ResolutionOption = Annotated[float | None, typer.Option(metavar="DEG", help="By default the terrain's.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler whose workers compute the grid.")
]


class StepChoice(StrEnum):
    day = "day"
    month = "month"


def load_study(name: str, keep: list[str] | None = None) -> "Study":
    """Open a study, and say what its user must know before reading any result."""
    from rainshadow.cli.terminal import warn
    from rainshadow.data.studies.opening import open_study
    from rainshadow.data.studies.study import SIMULATED

    study = open_study(name)
    for warning in ((SIMULATED,) if study.simulated else ()) + study.warnings:
        warn(warning)
    if not keep:
        return study
    parts = (reading.rpartition("@") for reading in keep)
    kept = {(station, read_period(date, "--keep")[0]) for station, _, date in parts}
    gauges = study.require_gauges()
    gauges.select([station for station, _ in kept])  # refuses an unknown one
    return study.keeping(gauges.overruled | kept)


def tell_of_flags(study: "Study") -> None:
    """Say before a fit which readings quality control leaves out, as they would otherwise go unnoticed."""
    import numpy as np

    from rainshadow.cli.terminal import warn
    from rainshadow.data.phrases import counted

    gauges = study.require_gauges()
    dates = gauges.flags.loc[~gauges.flags["overruled"], "date"]
    steps = dates.to_numpy().astype("M8[M]" if study.step == "month" else "M8[D]")
    if count := int(np.isin(steps, study.times.to_numpy().astype(steps.dtype)).sum()):
        warn(f"Quality control leaves out {counted(count, 'reading')}; `rainshadow inspect STUDY` says why.")


def read_names(text: str | None) -> list[str]:
    return [name.strip() for name in text.split(",")] if text else []


def read_settings(settings: list[str] | None, flag: str = "--option") -> dict[str, str]:
    for setting in settings or []:
        if "=" not in setting:
            raise InputError(f"'{setting}' has no value", place=flag, remedy="Write KEY=VALUE.")
    return dict(setting.split("=", 1) for setting in settings or [])


def read_keys(keys: list[str] | None, units: str | None) -> dict[str, str]:
    """The study keys that --key and --units give."""
    return read_settings(keys, "--key") | ({"units": units} if units else {})


def read_box(text: str) -> "Box":
    from rainshadow.data.places import Box

    try:
        box = Box(*(float(part) for part in text.split(",")))
    except (TypeError, ValueError):
        box = None
    if box is None or not box.valid:
        remedy = "Write west,south,east,north in degrees, such as 75,30,80,34."
        raise InputError(f"'{text}' is not a box", place="--bbox", remedy=remedy)
    return box


def read_period(text: str, flag: str = "--period") -> "Period":
    from rainshadow.data.steps import parse_period

    first, _, last = text.partition(":")
    try:
        return parse_period(first, last or first)
    except InputError as error:
        raise InputError(error.cause, place=flag, remedy=error.remedy) from None


def read_months(text: str) -> tuple[int, ...]:
    from rainshadow.data.steps import SEASONS

    if named := next((months for name, months in SEASONS.items() if name.lower() == text.lower()), None):
        return named
    parts = read_names(text)
    if not parts or not all(part.isdecimal() and 1 <= int(part) <= 12 for part in parts):
        remedy = f"Write {', '.join(SEASONS)}, or numbers such as 3,4,5."
        raise InputError(f"'{text}' is not a season", place="--months", remedy=remedy)
    return tuple(map(int, parts))


def times_in(period: "Period | None", times: "pd.DatetimeIndex", step: "Step") -> "pd.DatetimeIndex":
    from rainshadow.data.steps import describe_span, steps_between

    kept = times if period is None else times.intersection(steps_between(period, step))
    if kept.empty:
        remedy = f"Stay within {describe_span(times, step)}."
        raise InputError("the study has no data in that period", place="--period", remedy=remedy)
    return kept


def check_resolution(degrees: float | None) -> None:
    if degrees is not None and not 1e-4 <= degrees <= 10:
        raise InputError(
            f"{degrees} is not a cell size", place="--resolution", remedy="Give 0.0001 to 10 degrees."
        )


def check_output(path: Path, *suffixes: str) -> None:
    """Refuse a file that could not be written, before the work that would fill it."""
    from rainshadow.data.io.files import check_writable

    if path.suffix not in suffixes:
        raise InputError(
            "is not a kind of file written here", path=path, remedy=f"End it in {' or '.join(suffixes)}."
        )
    check_writable(path)
    if not os.access(path.parent, os.W_OK):
        raise InputError("its folder is read-only", path=path, remedy="Name a file elsewhere with --out.")


def spare_inputs(out: Path | None, inputs: Iterable[str | Path | None]) -> None:
    """Refuse to write over one of the inputs: files, patterns, or those that a study or a catchment names."""
    from rainshadow.data.io.keyfile import files_behind

    files = (file for name in inputs if name for file in files_behind(str(name)))
    if out and out.exists() and any(out.samefile(file) for file in files):
        raise InputError("is one of the files to be read", path=out, remedy="Name another with --out.")
