"""Tables of values at stations, and of the stations themselves, as people and producers save them."""

from rainshadow.data.tables.keys import CellKeys, GaugeKeys, TableKeys
from rainshadow.data.tables.opening import read_table
from rainshadow.data.tables.preview import Preview, describe_columns, table_kind
from rainshadow.data.tables.readers import read_gauges, read_stations, read_values
from rainshadow.data.tables.table import Table

__all__ = [
    "CellKeys",
    "GaugeKeys",
    "Preview",
    "Table",
    "TableKeys",
    "describe_columns",
    "read_gauges",
    "read_stations",
    "read_table",
    "read_values",
    "table_kind",
]
