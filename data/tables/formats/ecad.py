"""The European Climate Assessment & Dataset's daily series. Its station list reads as any table does."""

import re

import numpy as np

from rainshadow.data.tables.formats.fields import amounts, headed, leave_out
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source

_HEADER = re.compile(r"^ *(?:STAID, *)?SOUID, *DATE, *RR, *Q_RR *$", re.MULTILINE)


def recognises(source: Source) -> bool:
    return _HEADER.search(source.head) is not None


def read(source: Source, keys: TableKeys) -> RawReadings:
    if not (header := _HEADER.search(source.head)):
        raise source.error(
            "has no line SOUID, DATE, RR, Q_RR", "Give a file of precipitation, RR_STAID*.txt."
        )
    table = headed(source, ",", source.head.count("\n", 0, header.start()))
    values = amounts(table, table.column("RR"), keys)
    leave_out(source, values, table.text(table.column("Q_RR")) != "0", "Readings that ECA&D marks as suspect")
    if "STAID" in table.headings:
        ids = table.text(table.column("STAID"))
    elif station := re.search(r"STAID:? *0*(\d+)", f"{source.path.name} {source.head[: header.start()]}"):
        ids = np.full(len(table), station[1], dtype=object)
    else:
        ids = table.text(table.column("SOUID"))
    dates = table.dates({"date": table.column("DATE")})
    return gather(source, "ECA&D", ids, dates, values, table.lines, units="0.1 mm", units_fixed=True)
