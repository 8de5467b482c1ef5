"""`rainshadow download`, against a server on this machine that stands in for every source."""

import gzip
import json
import threading
import zlib
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from rainshadow.data import open_study
from rainshadow.data.download import era5, fetching
from tests.data.grids.files import grid, save, tiff

DAYS = pd.date_range("2019-12-01", "2020-03-31")
STATIONS = {"NPM00000001": (28.2, 85.2), "NPM00000002": (28.4, 85.5), "INM00000003": (20.0, 77.0)}
GAUGE = "/ghcn/by_station/NPM00000001.csv.gz"
FEBRUARY = "/chirps/global_monthly/tifs/chirps-v2.0.2020.02.tif.gz"
TILE = "Copernicus_DSM_COG_30_N28_00_E085_00_DEM"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Gauges of 1.5 mm/day, CHIRPS of 4 mm/day, and land that rises eastwards; nothing east of 86°E."""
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
            folder / "month.tif", np.full((80, 80), 4 * len(days), "float32"), corner=(84, 30), size=0.05
        )
        files[f"/chirps/global_monthly/tifs/{name}.tif.gz"] = gzip.compress(totals.read_bytes())
        daily = save(
            grid(4, days, lat=np.arange(27, 30, 0.25), lon=np.arange(84, 88, 0.25)), folder / "days.nc"
        )
        files[f"/chirps/global_daily/netcdf/p05/by_month/{name}.days_p05.nc"] = daily.read_bytes()
    heights = np.tile(1000 + 1000 * np.arange(1200, dtype="float32") / 1200, (1200, 1))
    tile = tiff(
        folder / "tile.tif", heights, corner=(85 - 1 / 2400, 29 + 1 / 2400), size=1 / 1200, compress="deflate"
    )
    files[f"/dem/{TILE}/{TILE}.tif"] = tile.read_bytes()
    return files


class Sources(BaseHTTPRequestHandler):
    """Serves `files`, with ranges. A path's `faults` are met first, one for each request."""

    def do_GET(self):
        server = self.server
        server.asked.append((self.path, self.headers))
        fault = server.faults[self.path].pop(0) if server.faults[self.path] else None
        if isinstance(fault, int) or self.path not in server.files:
            return self.answer(fault or 404, b"")
        if isinstance(fault, bytes):
            return self.answer(200, fault)
        content = server.files[self.path]
        tag = f'"{zlib.crc32(content)}"'
        start = int(self.headers["Range"][6:-1]) if self.headers["If-Range"] == tag else 0
        headers = {"ETag": tag, "Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"}
        return self.answer(206 if start else 200, content[start:], headers, 40 if fault == "cut" else None)

    def do_POST(self):
        """The Climate Data Store: 0.25 mm in every hour, or 6 mm a day."""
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
        north, west, south, east = request["area"]
        lat, lon = np.arange(north, south - 0.1, -0.25), np.arange(west, east + 0.1, 0.25)
        values = grid(0.006 if monthly else 0.00025, times, name="tp", units="m", lat=lat, lon=lon)
        result = f"/results/{len(server.jobs)}.nc"
        server.files[result] = save(values.rename(time="valid_time"), server.folder / "era5.nc").read_bytes()
        server.faults[job].append(b'{"status": "running"}')
        server.files[job] = b'{"status": "successful"}'
        server.files[f"{job}/results"] = json.dumps(
            {"asset": {"value": {"href": server.url + result}}}
        ).encode()
        return self.answer(201, json.dumps({"jobID": len(server.jobs), "status": "accepted"}).encode())

    def answer(self, status, content, headers=None, cut=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[:cut])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(published, tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Sources) as server:
        server.url, server.folder = f"http://127.0.0.1:{server.server_port}", tmp_path
        server.files, server.faults, server.asked, server.jobs = dict(published), defaultdict(list), [], []
        settings = {
            f"RAINSHADOW_{name.upper()}_URL": f"{server.url}/{name}" for name in ("ghcn", "chirps", "dem")
        }
        settings |= {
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


@pytest.mark.parametrize("step", ["month", "day"])
def test_builds_a_study_with_the_published_values(run, server, tmp_path, step):
    assert "2 gauges, CHIRPS, ERA5" in download(run, tmp_path / "new", "--step", step, "--era5")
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


def test_a_second_study_comes_from_the_cache(run, server, tmp_path):
    download(run, tmp_path / "first")
    server.asked.clear()
    download(run, tmp_path / "second", bbox="85.1,28.1,85.3,28.3")
    assert (server.asked, means(tmp_path / "second")) == ([], pytest.approx({"gauges": 1.5, "CHIRPS": 4}))


def test_cut_empty_false_and_busy_replies_are_tried_again(run, server, tmp_path):
    server.faults[GAUGE] = ["cut"] * 5
    server.faults[FEBRUARY] = [b"", b"<html>Down for maintenance</html>"]
    server.faults["/ghcn/ghcnd-inventory.txt"] = [503, b"<html></html>"]
    server.faults[f"/dem/{TILE}/{TILE}.tif"] = [server.files[f"/dem/{TILE}/{TILE}.tif"][:5000]]
    assert "trying again" in download(run, tmp_path / "new")
    assert means(tmp_path / "new") == pytest.approx({"gauges": 1.5, "CHIRPS": 4})
    assert [headers["Range"] for headers in asked(server, GAUGE)] == [
        None,
        *(f"bytes={40 * n}-" for n in range(1, 6)),
    ]


@pytest.mark.parametrize("changed", [False, True])
def test_a_failed_run_is_resumed_unless_the_file_has_changed(run, server, tmp_path, changed):
    server.faults[GAUGE] = ["cut", 500, 500]
    assert "500 Internal Server Error" in download(run, tmp_path / "new", status=2)
    assert not (tmp_path / "new/study.toml").exists()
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
    assert all(text in said for text in ("NPM00000001", "no file for 2020-02", "taken as sea", "1 gauge,"))
    assert "has no precipitation in this area" in download(run, tmp_path / "bare", bbox="85.7,28.7,85.9,28.9")


def test_a_source_that_has_moved_is_an_error_not_a_sea(run, server, tmp_path):
    del server.files[f"/dem/{TILE}/{TILE}.tif"]
    assert "404" in download(run, tmp_path / "new", status=2)


def test_era5_needs_a_key_and_keeps_its_place_in_the_queue(run, server, tmp_path, monkeypatch):
    monkeypatch.delenv("CDSAPI_KEY")
    assert "needs your key" in download(run, tmp_path / "new", "--era5", status=2)
    assert server.asked == []
    (tmp_path / "rc").write_text("key: wrong-key\n")
    said = download(run, tmp_path / "new", "--era5", status=2)
    assert ("licence not accepted" in said, "wrong-key" in said) == (True, False)
    (tmp_path / "rc").write_text("key: test-key\n")
    server.faults["/cds/retrieve/v1/jobs/1"] = [502] * 3
    download(run, tmp_path / "new", "--era5", status=2)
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
