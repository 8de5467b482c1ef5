"""`rainshadow download`, against a server on this machine that stands in for every source."""

import gzip
import json
import re
import sys
import threading
import zlib
from collections import Counter, defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import xarray as xr

from rainshadow.data import open_study
from rainshadow.data.download import addresses, era5, fetching
from rainshadow.data.places import Places
from tests.conftest import unavailable
from tests.data.grids.files import grid, save, tiff

DAYS = pd.date_range("2019-12-01", "2020-03-31")
STATIONS = {"NPM00000001": (28.2, 85.2), "NPM00000002": (28.4, 85.5), "INM00000003": (20.0, 77.0)}
GAUGE = "/ghcn/by_station/NPM00000001.csv.gz"
FEBRUARY = "/chirps3/monthly/global/cogs/chirps-v3.0.2020.02.cog"
DAILY = "/chirps3/daily/final/rnl/cogs/2020/chirps-v3.0.rnl.{:%Y.%m.%d}.cog"
INVENTORY = "/ghcn/ghcnd-inventory.txt"
MODIFIED = "Sun, 01 Mar 2020 00:00:00 GMT"
THREE_DAYS = "2020-01-30:2020-02-01"
TILE = "/dem/{0}/{0}.tif".format("Copernicus_DSM_COG_30_N28_00_E085_00_DEM")


def cog(folder, values, corner=(84, 30)):
    """As CHIRPS publishes them: LZW in tiles of 512 cells, with no units and no declared fill value."""
    plain = tiff(folder / "plain.tif", np.asarray(values, "float32"), corner=corner, size=0.05)
    rasterio.shutil.copy(plain, folder / "cog.tif", driver="COG", compress="lzw", overviews="none")
    return (folder / "cog.tif").read_bytes()


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Gauges of 1.5 mm/day, CHIRPS 3 of 4 and CHIRPS 2 of 3, and land that rises eastwards to 86°E."""
    folder, files = tmp_path_factory.mktemp("published"), {}
    places = {station: f"{station} {lat:8.4f} {lon:9.4f}" for station, (lat, lon) in STATIONS.items()}
    files["/ghcn/ghcnd-stations.txt"] = "".join(
        f"{place} 1300.0    SOMEWHERE\n" for place in places.values()
    ).encode()
    files["/ghcn/ghcnd-inventory.txt"] = "".join(
        f"{place} PRCP 2019 2020\n" for place in places.values()
    ).encode()
    for station in STATIONS:
        rows = (f"{station},{day:%Y%m%d},{kind},,,S,\n" for day in DAYS for kind in ("TMAX,250", "PRCP,15"))
        files[f"/ghcn/by_station/{station}.csv.gz"] = gzip.compress("".join(rows).encode())
    for month in (1, 2):
        days, name = DAYS[DAYS.month == month], f"chirps-v2.0.2020.{month:02}"
        totals = tiff(
            folder / "month.tif", np.full((80, 80), 3 * len(days), "float32"), corner=(84, 30), size=0.05
        )
        files[f"/chirps/global_monthly/tifs/{name}.tif.gz"] = gzip.compress(totals.read_bytes())
        daily = save(
            grid(3, days, lat=np.arange(27, 30, 0.25), lon=np.arange(84, 88, 0.25)), folder / "days.nc"
        )
        files[f"/chirps/global_daily/netcdf/p05/by_month/{name}.days_p05.nc"] = daily.read_bytes()
        files[FEBRUARY.replace("02.cog", f"{month:02}.cog")] = cog(folder, np.full((80, 80), 4 * len(days)))
    files |= dict.fromkeys(map(DAILY.format, DAYS), cog(folder, np.full((80, 80), 4)))
    heights = np.tile(1000 + 1000 * np.arange(1200, dtype="float32") / 1200, (1200, 1))
    tile = tiff(
        folder / "tile.tif", heights, corner=(85 - 1 / 2400, 29 + 1 / 2400), size=1 / 1200, compress="deflate"
    )
    files[TILE] = tile.read_bytes()
    return files


class Sources(BaseHTTPRequestHandler):
    """Serves `files`, with ranges. A path's `faults` are met first, one for each request."""

    def do_GET(self):
        server = self.server
        server.asked.append((self.path, self.headers))
        fault = server.faults[self.path].pop(0) if server.faults[self.path] else None
        path = self.path.partition("?")[0]
        if "python-requests" in self.headers["User-Agent"]:
            return self.answer(429, b"")
        if isinstance(fault, int) or path not in server.files:
            return self.answer(
                fault or 404,
                b"<Error><Code>NoSuchKey</Code></Error>",
                {"Retry-After": "7"} if fault == 429 else {},
            )
        if isinstance(fault, bytes):
            return self.answer(200, fault)
        content = server.files[path]
        if callable(fault):
            content = fault(content)
        headers, cut = {"ETag": f'"{zlib.crc32(server.files[path])}"'}, 40 if fault == "cut" else None
        span = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if not (span and server.ranges and self.headers["If-Range"] in (None, headers["ETag"])):
            return self.answer(200, content, headers, cut)
        start, last = int(span[1]), min(int(span[2] or len(content)), len(content) - 1)
        headers["Content-Range"] = f"bytes {start}-{last}/{len(content)}"
        return self.answer(206, content[start : last + 1], headers, cut)

    do_HEAD = do_GET

    def do_POST(self):
        """The Climate Data Store: 0.25 mm in every hour, or 6 mm a day, up to the time `released`."""
        server, request = (
            self.server,
            json.loads(self.rfile.read(int(self.headers["Content-Length"])))["inputs"],
        )
        if self.headers["PRIVATE-TOKEN"] != "test-key":
            return self.answer(
                403, b'{"title": "licence not accepted"}', {"Content-Type": "application/json"}
            )
        server.jobs.append(request)
        job, monthly = f"/cds/retrieve/v1/jobs/{len(server.jobs)}", "monthly-means" in self.path
        times = pd.to_datetime(
            [
                f"{request['year'][0]}-{month}-{day} {time}"
                for month in request["month"]
                for day in request.get("day", ["01"])
                for time in request["time"]
            ]
        )
        if (times := times[(times >= "1940") & (times <= server.released)]).empty:
            return self.answer(400, b'{"title": "no such data"}', {"Content-Type": "application/json"})
        north, west, south, east = request["area"]
        lat, lon = np.arange(north, south - 0.1, -0.25), np.arange(west, east + 0.1, 0.25)
        values = grid(0.006 if monthly else 0.00025, times, name="tp", units="m", lat=lat, lon=lon)
        result = f"/results/{len(server.jobs)}.nc"
        server.files[result] = save(values.rename(time="valid_time"), server.folder / "era5.nc").read_bytes()
        server.faults[job].append(b'{"status": "running"}')
        server.files[job] = b'{"status": "successful"}'
        server.files[f"{job}/results"] = json.dumps(
            {"asset": {"value": {"href": server.link(result)}}}
        ).encode()
        return self.answer(201, json.dumps({"jobID": len(server.jobs), "status": "accepted"}).encode())

    def answer(self, status, content, headers=None, cut=None):
        self.send_response(status)
        for name, value in {
            "Content-Length": len(content),
            "Last-Modified": MODIFIED,
            **(headers or {}),
        }.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "HEAD":
            return
        self.server.sent[self.path] += len(content[:cut])
        with suppress(ConnectionError):  # a client that wanted a part hangs up on the whole
            self.wfile.write(content[:cut])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(published, tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Sources) as server:
        server.url, server.folder = f"http://127.0.0.1:{server.server_port}", tmp_path
        server.files, server.faults, server.asked, server.jobs = dict(published), defaultdict(list), [], []
        server.sent, server.ranges, server.released = Counter(), True, "2100"
        server.link = lambda path: server.url + path
        # Every address is replaced, so that no test can reach a live service.
        for setting in addresses.ADDRESSES:
            name = setting.removeprefix("RAINSHADOW_").removesuffix("_URL").lower()
            monkeypatch.setitem(addresses.ADDRESSES, setting, f"{server.url}/{name}")
            monkeypatch.delenv(setting, raising=False)
        settings = {
            "AWS_EC2_METADATA_DISABLED": "true",
            "CDSAPI_URL": f"{server.url}/cds",
            "CDSAPI_KEY": "test-key",
            "CDSAPI_RC": tmp_path / "rc",
        }
        settings |= {
            "RAINSHADOW_CACHE": tmp_path / "cache",
            "no_proxy": "127.0.0.1",
            "NETRC": tmp_path / "rc",
        }
        for name, value in settings.items():
            monkeypatch.setenv(name, str(value))
        monkeypatch.setattr(fetching, "PAUSES", (0, 0))
        monkeypatch.setattr(era5, "POLL_SECONDS", 0)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def download(run, folder, *more, bbox="85.1,28.1,85.9,28.9", period="2020-01:2020-02", status=0):
    return run("download", "--bbox", bbox, "--period", period, folder, *more, status=status)


def means(folder):
    study = open_study(folder / "study.toml")
    found = {name: product.at(study.gauges.places, study.times) for name, product in study.products.items()}
    return {
        name: float(values.mean(skipna=False))
        for name, values in (found | {"gauges": study.gauges.reading.values}).items()
    }


def asked(server, path):
    return [headers for wanted, headers in server.asked if wanted == path]


@pytest.mark.parametrize(("step", "period"), [("month", "2020-01:2020-02"), ("day", THREE_DAYS)])
def test_builds_a_study_with_the_published_values(run, server, tmp_path, step, period):
    said = download(run, tmp_path / "new", "--step", step, "--era5", period=period)
    assert "2 gauges, CHIRPS, ERA5 and terrain" in said and "no values" not in said
    assert means(tmp_path / "new") == pytest.approx({"gauges": 1.5, "CHIRPS": 4, "ERA5": 6}, rel=1e-5)
    study = open_study(tmp_path / "new/study.toml")
    assert (study.step, study.background_name, study.products["CHIRPS"].uses_gauges) == (step, "ERA5", True)
    assert (study.model, list(study.normals), study.temperature.source) == (
        "best",
        ["ERA5 normals"],
        "builtin:era5",
    )
    assert study.terrain.at(np.array([85.25]), np.array([28.5])) == pytest.approx(1250, abs=0.1)
    assert not asked(server, "/ghcn/by_station/INM00000003.csv.gz")
    assert all(("PRIVATE-TOKEN" in headers) == path.startswith("/cds") for path, headers in server.asked)


def test_a_second_study_of_the_area_comes_from_the_cache(run, server, tmp_path):
    download(run, tmp_path / "first")
    server.asked.clear()
    download(run, tmp_path / "second", period="2020-02")
    assert (server.asked, means(tmp_path / "second")) == ([], pytest.approx({"gauges": 1.5, "CHIRPS": 4}))


def test_cut_empty_false_and_busy_replies_are_tried_again(run, server, tmp_path):
    server.faults[GAUGE] = ["cut"] * 5
    server.faults[FEBRUARY] = ["cut", None, lambda content: content[:-60] + bytes([255] * 60)]
    server.faults[INVENTORY] = [b"", b"<html></html>"]
    server.faults[TILE] = [server.files[TILE][:5000]]
    assert "trying again" in download(run, tmp_path / "new")
    assert means(tmp_path / "new") == pytest.approx({"gauges": 1.5, "CHIRPS": 4})
    assert [headers["Range"] for headers in asked(server, GAUGE)] == [
        None,
        *(f"bytes={40 * n}-" for n in range(1, 6)),
    ]


@pytest.mark.parametrize("changed", [False, True])
def test_a_failed_run_is_resumed_unless_the_file_has_changed(run, server, tmp_path, changed):
    server.faults[GAUGE] = ["cut", 500, 500]
    assert "500 Internal Server Error" in download(run, tmp_path / "new")
    assert len(open_study(tmp_path / "new/study.toml").gauges) == 1
    if changed:
        server.files[GAUGE] = gzip.compress(
            gzip.decompress(server.files[GAUGE]).replace(b"PRCP,15", b"PRCP,35")
        )
    server.asked.clear()
    download(run, tmp_path / "new")
    assert [headers["Range"] for headers in asked(server, GAUGE)] == ["bytes=40-"]
    assert means(tmp_path / "new")["gauges"] == pytest.approx(2.5 if changed else 1.5)


def test_what_a_source_lacks_is_said(run, server, tmp_path):
    del server.files[GAUGE], server.files[FEBRUARY]
    said = download(run, tmp_path / "new", bbox="85.1,28.1,86.2,28.9")
    assert all(text in said for text in ("NPM00000001", "no values for 2020-02", "taken as sea", "1 gauge,"))
    assert "has no precipitation in this area" in download(run, tmp_path / "bare", bbox="85.7,28.7,85.9,28.9")


def test_only_the_box_is_read_from_a_cloud_optimised_file(run, server, tmp_path):
    # Forty tiles, four of which meet at 85.6°E, 28.4°N.
    totals = np.random.default_rng(0).integers(50, 150, (2560, 4096)).astype("float32")
    totals[1020, 2050] = -9999
    server.files[FEBRUARY] = cog(tmp_path, totals, corner=(-16.8, 79.6))
    download(run, tmp_path / "new", period="2020-02")
    assert server.sent[FEBRUARY] < 0.11 * len(server.files[FEBRUARY]) and len(asked(server, FEBRUARY)) == 3
    with xr.open_dataarray(tmp_path / "new/chirps3/chirps_2020-02.nc") as rates:
        found = 29 * rates.sel(lon=slice(85.1, 85.9), lat=slice(28.1, 28.9)).values[0, ::-1]
    expected = totals[1014:1030, 2038:2054]
    assert found == pytest.approx(np.where(expected < 0, np.nan, expected), nan_ok=True, rel=1e-5)


def test_a_server_without_ranges_gives_whole_files(run, server, tmp_path):
    server.ranges = False
    download(run, tmp_path / "new", period="2020-02")
    assert means(tmp_path / "new")["CHIRPS"] == pytest.approx(4)


@pytest.mark.parametrize(("step", "period"), [("month", "2020-02"), ("day", THREE_DAYS)])
def test_a_mirror_of_chirps_2_is_used_and_its_study_keeps_to_it(
    run, server, tmp_path, monkeypatch, step, period
):
    monkeypatch.setenv("RAINSHADOW_CHIRPS_URL", addresses.ADDRESSES["RAINSHADOW_CHIRPS_URL"] + "/")
    download(run, tmp_path / "new", "--step", step, period=period)
    monkeypatch.delenv("RAINSHADOW_CHIRPS_URL")
    download(run, tmp_path / "new", "--step", step, period=period)
    assert means(tmp_path / "new")["CHIRPS"] == pytest.approx(3)
    download(run, tmp_path / "new", "--step", step, "--chirps", 3, period=period)
    assert means(tmp_path / "new")["CHIRPS"] == pytest.approx(4)


def test_days_of_chirps_that_were_lacking_are_added_later(run, server, tmp_path):
    late = server.files.pop(path := DAILY.format(pd.Timestamp("2020-01-31")))
    assert "no values for 2020-01-31." in download(run, tmp_path / "new", "--step", "day", period=THREE_DAYS)
    server.files[path] = late
    assert "no values" not in download(run, tmp_path / "new", "--step", "day", period=THREE_DAYS)
    assert means(tmp_path / "new")["CHIRPS"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("moved", "name", "left"),
    [
        ("chirps3", "CHIRPS", "2 gauges and terrain"),
        ("dem", "Terrain", "2 gauges, CHIRPS and no terrain"),
        ("ghcn", "GHCN-Daily", "0 gauges, CHIRPS and terrain"),
    ],
)
def test_a_source_that_has_moved_is_left_out_until_its_address_is_given(
    run, server, tmp_path, monkeypatch, moved, name, left
):
    server.files = {path.replace(f"/{moved}/", "/elsewhere/"): file for path, file in server.files.items()}
    said = " ".join(download(run, tmp_path / "new", period="2020-02").split())
    assert f"{name} is not in the study" in said and "404" in said and left in said
    monkeypatch.setenv(re.search(r"set (\w+) to its new address", said)[1], f"{server.url}/elsewhere")
    assert "2 gauges, CHIRPS and terrain" in download(run, tmp_path / "new", period="2020-02")


def test_terrain_alone_is_no_study(run, server, tmp_path, monkeypatch):
    pauses = []
    monkeypatch.setattr(fetching, "time", SimpleNamespace(sleep=pauses.append))
    server.faults[INVENTORY], server.faults[FEBRUARY] = [429] * 3, [503] * 3
    said = download(run, tmp_path / "new", period="2020-02", status=2)
    assert "429" in said and "503" in said and not (tmp_path / "new/study.toml").exists()
    assert pauses == [7, 7, 0, 0]  # the server's Retry-After


def test_mistaken_settings_are_refused_before_anything_is_fetched(run, server, tmp_path, monkeypatch):
    assert "Give one of them" in download(run, tmp_path / "new", "--era5", "--open-era5", status=2)
    monkeypatch.setitem(sys.modules, "icechunk", None)
    assert ".[era5]" in download(run, tmp_path / "new", "--open-era5", status=2)
    monkeypatch.setenv("RAINSHADOW_DEM_URL", "tiles")
    assert "not a web address" in download(run, tmp_path / "new", status=2)
    assert server.asked == []


def test_a_part_year_of_era5_is_completed_later(run, server, tmp_path):
    server.released, server.link = "2020-01-15", lambda path: f"../../../../..{path}"
    assert "ERA5 has no values for 2020-02." in download(run, tmp_path / "new", "--era5")
    assert open_study(tmp_path / "new/study.toml").background_name == "CHIRPS"
    server.released, server.link = "2020-03-15", str
    download(run, tmp_path / "new", "--era5")
    download(run, tmp_path / "second", "--era5")
    assert "ERA5" in download(run, tmp_path / "new")
    assert (len(server.jobs), means(tmp_path / "new")["ERA5"]) == (2, pytest.approx(6))
    assert open_study(tmp_path / "new/study.toml").background_name == "ERA5"


@pytest.mark.parametrize(
    ("step", "period", "requests", "lacking"),
    [
        ("month", "2019-12:2021-01", [("2019", ["12"], None), ("2020", ["01"], None)], "2020-02, "),
        ("month", "1939-12:1940-01", [("1940", ["01"], None)], "1939-12."),
        ("day", "2020-02-27:2020-03-02", [("2020", ["02"], ["27", "28"])], "2020-02-28 to 2020-03-02."),
    ],
)
def test_era5_is_asked_only_for_what_exists(
    run, server, tmp_path, monkeypatch, step, period, requests, lacking
):
    monkeypatch.setattr(era5, "today", lambda: pd.Timestamp("2020-03-05"))
    server.files = {}
    said = download(run, tmp_path / "new", "--era5", "--step", step, period=period)
    assert [(*job["year"], job["month"], job.get("day")) for job in server.jobs] == requests
    assert f"ERA5 has no values for {lacking}" in said


@pytest.mark.filterwarnings("ignore:Numcodecs codecs")
def test_the_public_copy_of_era5_needs_no_key(run, server, tmp_path, monkeypatch):
    try:
        import icechunk
    except ImportError:
        unavailable("THE PUBLIC COPY OF ERA5 NOT TESTED: icechunk is not installed")
    hours = pd.date_range("2020-01-01", "2020-02-03 23:00", freq="h")
    lat, lon = np.arange(30, 26, -0.25), np.arange(84, 90, 0.25)
    metres = np.random.default_rng(0).uniform(0, 5e-4, (len(hours), len(lat), len(lon)))
    hourly = grid(metres, hours, name="tp", units="m", lat=lat, lon=lon)
    hourly = hourly.rename(time="valid_time", lat="latitude", lon="longitude")
    repository = icechunk.Repository.create(icechunk.local_filesystem_storage(str(copy := tmp_path / "copy")))
    session = repository.writable_session("main")
    packing = {
        "chunks": (720, 12, 12),
        "serializer": {"name": "numcodecs.pcodec", "configuration": {}},
        "compressors": None,
    }
    hourly.to_zarr(session.store, group="single/temporal", consolidated=False, encoding={"tp": packing})
    session.commit("ERA5")
    stored = {
        f"/bucket/era5/{file.relative_to(copy).as_posix()}": file
        for file in copy.rglob("*")
        if file.is_file()
    }
    server.files |= {path: file.read_bytes() for path, file in stored.items()}
    monkeypatch.delenv("CDSAPI_KEY")

    monkeypatch.setenv("RAINSHADOW_OPEN_ERA5_URL", f"{server.url}/bucket/moved")
    assert "ERA5 is not in the study" in download(run, tmp_path / "month", "--open-era5")
    monkeypatch.setenv("RAINSHADOW_OPEN_ERA5_URL", f"{server.url}/bucket/era5")
    assert "ERA5 has no values for 2020-02." in download(run, tmp_path / "month", "--open-era5")
    chunks = [path for path in stored if "/chunks/" in path]
    assert sum(server.sent[path] for path in server.sent if "/chunks/" in path) < 0.5 * sum(
        len(server.files[path]) for path in chunks
    )
    download(run, tmp_path / "day", "--open-era5", "--step", "day", period=THREE_DAYS)
    assert not any("Authorization" in headers for _, headers in server.asked)

    millimetres, place = 1000 * metres[:, 6, 5], Places(lon=[85.25], lat=[28.5])
    expected = {"month": [millimetres[1:745].sum() / 31], "day": millimetres[697:769].reshape(3, 24).sum(1)}
    for step, rates in expected.items():
        study = open_study(tmp_path / step / "study.toml")
        found = study.products["ERA5"].at(place, study.times[: len(rates)]).values.ravel()
        assert found == pytest.approx(rates, rel=1e-5)


def test_era5_needs_a_key_and_keeps_its_place_in_the_queue(run, server, tmp_path, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    assert "needs your key" in download(run, tmp_path / "new", "--era5", status=2)
    assert server.asked == []
    (tmp_path / "rc").write_text("key: wrong-key\n")
    said = download(run, tmp_path / "new", "--era5")
    assert ("licence not accepted" in said, "wrong-key" in said) == (True, False)
    (tmp_path / "rc").write_text("key: test-key\n")
    server.faults["/cds/retrieve/v1/jobs/1"] = [502] * 3
    assert "ERA5 is not in the study" in download(run, tmp_path / "new", "--era5")
    download(run, tmp_path / "new", "--era5")
    assert (len(server.jobs), means(tmp_path / "new")["ERA5"]) == (1, pytest.approx(6))


def test_a_users_study_is_never_overwritten(run, tmp_path):
    download(run, tmp_path / "new")
    file = tmp_path / "new/study.toml"
    file.write_text(edited := file.read_text() + "# mine\n")
    assert "left as it is" in download(run, tmp_path / "new")
    assert "another area" in download(run, tmp_path / "new", period="2020-01", status=2)
    (tmp_path / "new/.download.json").unlink()
    assert "already holds study.toml" in download(run, tmp_path / "new", status=2)
    assert file.read_text() == edited
