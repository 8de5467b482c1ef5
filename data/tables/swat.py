"""The precipitation files of the SWAT and SWAT+ models, as ordinary tables."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.data.tables.delimited import check_shape, split
from rainshadow.data.tables.numbers import is_number, tidy
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.table import Table


def read_pcp(source: Source) -> Table:
    """SWAT 2012's .pcp: three lines of positions, then a year, a day of it and five characters for each gauge."""
    lines = source.text.split("\n")
    if source.path.suffix.lower() in (".tmp", ".slr", ".hmd", ".wnd"):
        raise source.error("is a SWAT file of another quantity", "Give the .pcp file.")
    rows = [(number, line.rstrip()) for number, line in enumerate(lines[1:], 2) if line.strip()]
    count = max(-(-(len(line) - 7) // 5) for _, line in rows[3:] or rows)
    check_shape(source, len(rows), count)
    cells = np.array(
        [
            [line[:7].replace(" ", "0"), *(line[7 + 5 * at : 12 + 5 * at] for at in range(count))]
            for _, line in rows
        ],
        dtype=object,
    )
    for number, line in rows[3:]:
        if len(line) != 7 + 5 * count or ":" in line:
            cause = "the line is not a day with five characters for each gauge"
            raise source.error(cause, "Give a daily .pcp file, as SWAT reads it.", line=number)
    cells[:3, 0] = "lat", "lon", "elevation"
    cells[:3, 1:] = [[cell if is_number(cell.strip()) else "" for cell in row] for row in cells[:3, 1:]]
    names = [name.strip() for name in re.sub(r"(?i)^station", "", lines[0]).split(",") if name.strip()]
    if len(set(names)) != count or not re.match(r"(?i)station\b", lines[0]):
        names = [f"{source.label}_{at + 1}" for at in range(count)] if count > 1 else [source.label]
    headings = ["date", *(f"{name} (mm)" for name in names)]
    return Table(
        source, headings, cells, np.array([number for number, _ in rows]), defaults={"format": "wide"}
    )


def read_plus_pcp(source: Source) -> Table:
    """A title, the gauge's position under its headings, then a year, a day of it and an amount."""
    cells = split(source, " ")
    cells = np.pad(cells, ((0, 1), (0, 4)), constant_values="")
    title = source.head.partition("\n")[0]
    if source.path.suffix.lower() != ".pcp" and not re.search(r"(?i)precip|pcp", title):
        raise source.error("is a SWAT+ file of another quantity", "Give the .pcp file.")
    if cells[2, 1] != "0":
        raise source.error("has steps within the day", "Give a daily .pcp file, whose tstep is 0.", line=3)
    titles = [[role, cell] for role, cell in zip(("lat", "lon", "elevation"), cells[2, 2:], strict=False)]
    cells[2] = ""
    cells[2, :3] = "year", "day of year", "precipitation (mm)"
    return replace(Table.of(source, cells, 2), titles=titles)


def read_station_file(source: Source) -> Table:
    """What SWAT's editors import: the first date, then a value for each day."""
    first, *values = (tidy(line).rstrip(",;") for line in source.text.rstrip().split("\n"))
    start = pd.to_datetime(first, format="%Y%m%d", errors="coerce")
    if pd.isna(start):
        raise source.error(f"'{first}' is not a date", "Write the first day as 20110630.", line=1)
    if any(re.search(r"\.\d*,|,.*\.", value) for value in values):
        raise source.error(
            "has two values a day, as SWAT's temperatures do", "Give the file of precipitation."
        )
    source.note("The file does not say what it holds, and was taken for SWAT's precipitation.")
    days = (np.datetime64(start, "D") + np.arange(len(values))).astype(str)
    cells = np.array([days, values], dtype=object).T
    return Table(source, ["date", "value (mm)"], cells, np.arange(2, len(values) + 2))
