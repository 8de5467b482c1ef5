"""Unpacking within limits, and clearing up afterwards."""

import gzip
import io
import stat
import subprocess
import sys
import tarfile
import zipfile
import zlib

import netCDF4
import numpy as np
import pytest
import rasterio

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile, unpack, unpack_into
from tests.data.grids.files import days, grid, read, save


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return LocalFile.local(path)


@pytest.fixture
def scratch(tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    with unpack_into(folder):
        yield folder


def test_unpacked_files_last_as_long_as_the_values_that_need_them(tmp_path, scratch, collect):
    (path := tmp_path / "a.nc.gz").write_bytes(
        gzip.compress(save(grid(2, days(3)), tmp_path / "a").read_bytes())
    )
    values = read(path).values[1:] * 2
    collect()
    assert [file.name for file in scratch.rglob("*.nc")] == ["a.nc"]
    assert (values == 4).all()
    del values
    collect()
    assert not list(scratch.iterdir())


def test_members_are_named_after_their_archive(tmp_path):
    members = unpack(zipped(tmp_path / "a.zip", {"in/b.txt.gz": gzip.compress(b"rain"), "__MACOSX/._b": ""}))
    assert [(member.label, member.path.read_text()) for member in members] == [
        (tmp_path / "a.zip/in/b.txt.gz/b.txt", "rain")
    ]


@pytest.mark.parametrize("name", ["../../../out", "in/../../../../out", "..\\..\\..\\out", "{folder}/out"])
def test_members_may_not_leave_the_folder(tmp_path, scratch, name):
    with pytest.raises(InputError, match="points outside"):
        unpack(zipped(tmp_path / "a.zip", {name.format(folder=tmp_path): "x"}))
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "scratch"]


def test_links_are_refused(tmp_path):
    member = zipfile.ZipInfo("a.nc")
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    link = tarfile.TarInfo("a.nc")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "other")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        archive.addfile(link, io.BytesIO())
    for source in (zipped(tmp_path / "a.zip", {member: link.linkname}), LocalFile.local(tmp_path / "a.tar")):
        with pytest.raises(InputError, match="is a link"):
            unpack(source)


def test_damaged_and_endless_archives(tmp_path, scratch):
    noise = np.random.default_rng(0).bytes(5000)
    for whole in (gzip.compress(noise), zipped(tmp_path / "a", {"a": noise}).path.read_bytes()):
        (tmp_path / "a").write_bytes(whole[:-200])
        with pytest.raises(InputError, match="cut short"):
            unpack(LocalFile.local(tmp_path / "a"))
    for _ in range(4):
        noise = gzip.compress(noise)
    (tmp_path / "a").write_bytes(noise)
    with pytest.raises(InputError, match="within archives"):
        unpack(LocalFile.local(tmp_path / "a"))
    assert not list(scratch.iterdir())


def test_archives_inside_an_archive_share_its_allowance(tmp_path):
    source = zipped(tmp_path / "a.zip", {f"{n}.gz": gzip.compress(bytes(limits.MB)) for n in range(5)})
    with pytest.raises(InputError, match="unpacks to more"):
        unpack(source, any_ratio=3 * limits.MB)


UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from rainshadow.data.io import limits
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys, TerrainKeys, read_grid, read_terrain

limits.UNPACKED_BYTES = 160 * limits.MB  # still more than the cap, but less to write
in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 120 * 2**20,) * 2)
for name in sys.argv[1:]:
    reader, keys = (read_terrain, TerrainKeys) if name.endswith("tif") else (read_grid, GridKeys)
    try:
        reader([Path(name)], keys(path=name))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through Linux's /proc")
def test_small_files_that_claim_gigabytes_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress(bytes(16 * limits.MB)) * 64)
    packer = zlib.compressobj(wbits=-15)
    block = packer.compress(bytes(16 * limits.MB)) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.nc", block * 128 + packer.flush())
        archive.filelist[0].compress_type, archive.filelist[0].file_size = (
            zipfile.ZIP_DEFLATED,
            2 * limits.GB - 2,
        )
    for name, sizes in {"wide.nc": (2, 100_000, 100_000), "long.nc": (10**9, 2, 2)}.items():
        with netCDF4.Dataset(tmp_path / name, "w") as file:
            for axis, size in zip(("time", "lat", "lon"), sizes, strict=True):
                file.createDimension(axis, size)
                stored = file.createVariable(axis, "f8", (axis,), zlib=True)
                stored[: min(size, 100_000)] = np.linspace(0, 1, min(size, 100_000))
            file["time"].units = "days since 2000-01-01"
            file.createVariable("precip", "f4", ("time", "lat", "lon"), zlib=True).units = "mm/day"
    place, tiles = rasterio.Affine(1e-4, 0, 70, 0, -1e-4, 40), {"blockxsize": 4096, "blockysize": 4096}
    profile = ("GTiff", 50_000, 50_000, 1, "EPSG:4326", place, "float32")
    rasterio.open(tmp_path / "a.tif", "w", *profile, tiled=True, sparse_ok=True, **tiles).close()

    paths = sorted(tmp_path.iterdir())
    assert max(path.stat().st_size for path in paths) < 3 * limits.MB
    result = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert ["limit" in line for line in result.stdout.splitlines()] == [True] * 5, result.stdout
