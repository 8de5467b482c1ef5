"""Monthly CLIMAT reports, as the German weather service publishes them."""

import re

from rainshadow.data.tables.formats.fields import amounts, headed, leave_out
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source


def recognises(source: Source) -> bool:
    return re.match(r"(?i)year; *month; *IIiii;", source.head) is not None


def read(source: Source, keys: TableKeys) -> RawReadings:
    table = headed(source, ";")
    # A later column of the same name is the month's normal.
    column = table.headings.index("R1") if "R1" in table.headings else table.column("R1")
    values = amounts(table, column, keys, trace=[9999])
    leave_out(source, values, (values >= 9990) & (values <= 9998), "Codes from 9990 to 9998")
    ids = [station.zfill(5) for station in table.text(table.column("IIiii"))]
    dates = table.dates({"year": table.column("year"), "month": table.column("month")})
    return gather(source, "CLIMAT", ids, dates, values, table.lines, units="mm", units_fixed=True)
