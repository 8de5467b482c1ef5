"""The numbers that files commonly use for "no value", without saying so.

A negative code cannot be a real amount, so it is read as missing. A positive one can, so readers only point it out,
and the user lists it in `missing`. Codes that belong to one producer's format are with that format's reader.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rainshadow.data.places import Floats

# Read as missing.
IN_TABLES = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -999999,
    -32767,
    -32768,
)
IN_AMOUNTS = (*IN_TABLES, -9, -9.9, -9.99)
# Grids' fill values, such as 1e20 and -3.4e38, outlive an export to a table. Loggers write -6999 or -7999.
_FILL, _LOWEST_AMOUNT = 1e15, -50
IN_POSITIONS = (-999, -999.9, -9999)
IN_TERRAIN = (-32768.0, -32767.0, -9999.0, -99999.0)

# Only pointed out. 32700 and 32766 are China's codes for a trace and a gap; 32767 and 65535 top 16-bit integers.
SUSPECT_AT_GAUGES = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 32700.0, 32766.0)
SUSPECT_IN_RECORDS = (*SUSPECT_AT_GAUGES, 999.99, 8888, 9999.99, 32767, 99999.9, 999999)
LIST_THE_CODE = "If it is a code, list it in `missing` or `trace`."
SUSPECT_IN_GRIDS = (999.9, 9999.0, 9999.9, 32767.0, 65535.0, 99999.0)


def is_missing_code(values: Floats, *, signed: bool) -> np.ndarray:
    """Which of a table's values are negative codes or fills. A `signed` field, as temperature is, can be -9.9."""
    listed = np.isin(values.clip(-1e9, 0).round(3), IN_TABLES if signed else IN_AMOUNTS)
    return listed | (np.abs(values) >= _FILL) | (values <= (-_FILL if signed else _LOWEST_AMOUNT))


def is_code(values: pd.Series, codes: Sequence[float] = SUSPECT_IN_RECORDS) -> pd.Series:
    """Which values are codes such as 9999: far above all the others, or far commoner than those near them."""
    usual, found = values[~values.isin(codes)], []
    for code, count in values[values.isin(codes)].value_counts().items():
        rivals = usual[usual.between(0.9 * code, 1.1 * code)].value_counts().to_numpy().max(initial=0)
        if not code <= 1.5 * usual.max() or count >= 3 * max(rivals, 1):
            found.append(code)
    return values.isin(found)


def outlying_nines(series: pd.Series) -> pd.Series:
    """The values that are runs of nines and far above all the others. Among large flows, 999.9 may be real."""
    nines = series.astype(str).str.fullmatch(r"9{3,}(\.9+|\.0)")
    return series[nines & (series > 1.5 * series[~nines].max())]
