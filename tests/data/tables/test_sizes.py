import gzip

import pytest

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits


def test_one_very_wide_line_is_refused_before_the_others_are_padded(read):
    with pytest.raises(InputError, match="cells, and the limit"):
        read("date,A\n" + "2020-01,1\n" * 10_000 + "," * 15_000)
    with pytest.raises(InputError, match="columns, and the limit"):
        read("date" + ",A" * 30_000)


def test_two_rows_centuries_apart_cannot_fill_the_memory(read):
    names, row = "".join(f",G{number}" for number in range(1000)), ",1" * 1000
    with pytest.raises(InputError, match=r"station-days.*mistyped year"):
        read(f"date{names}\n1720-01-05{row}\n2020-01-06{row}\n")


def test_a_gzip_bomb_is_refused(read):
    with pytest.raises(InputError, match="unpacks to more"):
        read(gzip.compress(b"0" * 2**20) * 80, "rain.csv.gz")


@pytest.mark.parametrize("limit", ["TABLE_ROWS", "TABLE_BYTES"])
def test_long_files_are_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InputError, match="the limit is"):
        read("date,A\n" + "2020-01,1\n" * 60)
