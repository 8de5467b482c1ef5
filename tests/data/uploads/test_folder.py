"""Taking in files: within limits, within the folder, and for no longer than needed."""

import io
import shutil
import stat
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainshadow.data import InputError
from rainshadow.data.io import limits
from rainshadow.data.uploads.folder import UploadFolder
from rainshadow.data.uploads.names import inside


@pytest.fixture
def folder():
    yield (made := UploadFolder())
    made.close()


def put(folder, files, piece=5):
    arrival = folder.expect([(name, len(content)) for name, content in files.items()])
    stream = b"".join(files.values())
    for start in range(0, len(stream), piece):
        arrival.write(stream[start : start + piece])
    folder.accept(arrival)
    folder.settle()
    kept = [file for file in folder.files.rglob("*") if file.is_file()]
    return {file.relative_to(folder.files).as_posix(): file.read_bytes() for file in kept}


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_one_stream_is_split_into_its_files(folder):
    files = {"a.csv": b"1234567", "deep/er/b.csv": b"8", "c.csv": b"90"}
    assert put(folder, {"empty.csv": b"", **files}) == files
    assert "empty" in folder.refusals["empty.csv"]


@pytest.mark.parametrize(
    "name",
    ["../a", "a/../../b", "/tmp/a", "~/a", "..\\a", "C:a", "a\0b", "", ".", "a/.. /b", "nul.csv", "é" * 200],
)
def test_names_that_are_not_plain_are_refused(folder, name):
    with pytest.raises(InputError):
        folder.expect([(name, 1)])


@given(st.lists(st.sampled_from(["..", ".", "/", "a", "~", "\\", "*", " "]), max_size=8).map("".join))
def test_whatever_name_passes_stays_inside(name):
    try:
        path = inside(name)
    except InputError:
        return
    assert Path("/uploads") in (Path("/uploads") / Path(path).expanduser()).resolve().parents


@pytest.mark.parametrize(
    ("listing", "cause"),
    [
        ([("a.nc", limits.UPLOAD_BYTES + 1)], "a.nc: is 1,024 MB"),
        ([(f"{index}.nc", limits.UPLOAD_BYTES) for index in range(5)], "the limit is 4,096 MB"),
        ([("a.csv", 1)] * (limits.ARCHIVE_MEMBERS + 1), "50,001 files"),
        ([("a.nc", -1)], "has no size"),
    ],
)
def test_too_much_is_refused_before_it_is_sent(folder, listing, cause):
    with pytest.raises(InputError, match=cause):
        folder.expect(listing)


def test_earlier_uploads_and_a_full_disk_count(folder, monkeypatch):
    monkeypatch.setattr(limits, "VISIT_BYTES", 10)
    put(folder, {"a.csv": b"123456"})
    with pytest.raises(InputError, match="this browser tab's files"):
        folder.expect([("b.csv", 6)])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=limits.FREE_BYTES))
    with pytest.raises(InputError, match="no room"):
        folder.expect([("b.csv", 1)])


def test_more_than_was_announced_is_refused(folder):
    with pytest.raises(InputError, match="more arrived"):
        folder.expect([("a.csv", 3)]).write(b"1234")


def test_a_zip_is_unpacked_but_not_the_archives_in_it(folder):
    shapes = zipped({"basins.shp": b"1", "basins.dbf": b"2"})
    kept = put(folder, {"basins.zip": shapes, "all.zip": zipped({"a.csv": b"1", "in.zip": shapes})})
    assert kept == {"basins.zip": shapes, "all/a.csv": b"1", "all/in.zip": shapes}


def test_bad_zips_leave_nothing_behind(folder):
    link = zipfile.ZipInfo("rain.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    bad = {
        "up.zip": zipped({"a.csv": b"1", "../../b.csv": b"1"}),
        "link.zip": zipped({link: b"../elsewhere.csv"}),
        "cut.zip": zipped({"a.csv": b"1" * 999})[:-30],
        "bomb.zip": zipped({"a.csv": bytes(70 * limits.MB)}),
    }
    tracemalloc.start()
    kept, peak = put(folder, bad, piece=10_000), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (kept, folder.refusals.keys()) == ({}, bad.keys())
    assert peak < 5 * limits.MB
    assert list(folder.root.rglob("*")) == [folder.files]


def test_the_folder_is_private_and_goes_when_the_server_exits():
    script = "from rainshadow.data.uploads.folder import *; f = UploadFolder(); print(f.root.stat().st_mode, f.root)"
    mode, root = subprocess.check_output([sys.executable, "-c", script], text=True).strip().split(" ", 1)
    assert stat.S_IMODE(int(mode)) == 0o700
    assert not Path(root).exists()
