"""The Data tab, driven by the messages that a browser would send."""

import base64
import io
import json
import zipfile
from dataclasses import replace

import h5py
import numpy as np
import pytest

from rainshadow.dashboard import transfer
from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.data.uploads import UploadView
from rainshadow.data import open_study
from rainshadow.data.io import limits
from tests.conftest import ROOT
from tests.data.grids.files import grid, save
from tests.data.grids.web import web_server
from tests.own_files import DAYS, basin, readings, write_folder

SAMPLE = ROOT / "tests/fixtures/study-rivers-v1"
SERVED = """
step = "day"
[terrain]
path = "dem.tif"
[products.Served]
path = "chirps/*.nc"
"""


class Visitor:
    def __init__(self, study, **options):
        self.dashboard = Dashboard(Shared(study), query={"tab": "Data"}, **options)

    study = property(lambda self: self.dashboard.state.study)
    tab = property(lambda self: self.dashboard.tabs["Data"])
    view = property(lambda self: self.tab.uploads)

    @property
    def page(self):
        panes = self.tab.__panel__().select(lambda part: isinstance(getattr(part, "object", None), str))
        return "".join(pane.object for pane in panes)

    def send(self, message):
        replies = []
        self.view.transfer._send_msg = replies.append
        self.view.transfer._handle_msg(message)
        return replies[0]

    def upload(self, files):
        stream = b"".join(files.values())
        reply = self.send(
            {"kind": "offer", "files": [[name, len(content)] for name, content in files.items()]}
        )
        while reply["kind"] == "want":
            piece = base64.b64encode(stream[reply["offset"] :][: reply["length"]]).decode()
            reply = self.send({"kind": "piece", "offset": reply["offset"], "content": piece})

    def correct(self, **values):
        for key, value in values.items():
            self.view.keys.inputs[key].value = value

    def download(self):
        self.view.transfer._send_msg = (replies := []).append
        self.view.save()
        content = b""
        while len(content) < replies[0]["size"]:
            content += base64.b64decode(self.send({"kind": "want"})["content"])
        return content


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The server's own files."""
    folder = write_folder(tmp_path_factory.mktemp("served"))
    (folder / "study.toml").write_text(SERVED)
    return folder


@pytest.fixture(scope="module")
def files(home):
    kept = [file for file in home.rglob("*.*") if file.suffix != ".toml"]
    return {file.relative_to(home).as_posix(): file.read_bytes() for file in kept}


@pytest.fixture
def visitor(home, monkeypatch):
    monkeypatch.setattr(transfer, "PIECE_BYTES", 4000)
    monkeypatch.setattr(State, "begin", lambda state: None)  # no model is needed here
    yield (made := Visitor(open_study(home / "study.toml")))
    made.dashboard.close()


def only(files, *starts):
    return {name: content for name, content in files.items() if name.startswith(starts)}


def test_describes_the_open_study_without_the_servers_paths(visitor, home):
    assert all(
        text in visitor.page for text in ("chirps/*.nc", "2020-01-01 to 2020-02-29", "1,000 to 1,750 m")
    )
    visitor.upload({"mine.geojson": basin("Mine").encode()})
    visitor.view.open()
    assert "mine.geojson" in visitor.tab.held.object
    assert str(home) not in visitor.page


def test_from_files_to_a_study_and_a_zip_that_opens(visitor, files, tmp_path):
    visitor.upload(files)
    assert "does not state its units" in visitor.page
    assert "Alpha<small>value</small>" in visitor.page
    visitor.view.open()
    assert visitor.study.gauges is None
    visitor.correct(units="in")
    packed = visitor.download()
    visitor.view.open()
    total = pytest.approx(25.4 * readings().sum().sum())
    assert visitor.study.gauges.reading.values.sum().item() == total
    assert list(visitor.study.products) == ["CHIRPS"]

    zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path)
    assert open_study(tmp_path / "study.toml").gauges.reading.values.sum().item() == total
    visitor.view.clear()
    visitor.upload({"again.zip": packed})
    visitor.view.open()
    assert visitor.study.gauges.source == "again/rain.csv"
    assert visitor.study.gauges.reading.values.sum().item() == total


def test_corrections_outlast_further_uploads(visitor, files):
    table = b"station,date,a,b\n" + b"".join(b"Beta,0%d/02/2020,1,7\n" % day for day in range(1, 5))
    visitor.upload({"rain.csv": table})
    visitor.correct(value_column="b", units="mm")
    visitor.upload(only(files, "sites"))
    visitor.correct(date_order="dmy")
    visitor.view.open()
    assert visitor.study.gauges.values.to_pandas()["Beta"].to_dict() == dict.fromkeys(DAYS[31:35], 7)
    assert visitor.study.gauges.stations.loc["Beta", "elevation"] > 1000  # from the served terrain


def test_a_slip_in_a_setting_is_named_and_can_be_put_right(visitor, files):
    visitor.upload(only(files, "chirps", "dem"))
    visitor.view.settings.inputs["use"].value = "new"
    visitor.view.settings.inputs["bbox"].value = "86, 28, 85"
    assert ("bbox cannot be" in visitor.page, visitor.view.review.ready) == (True, False)
    visitor.view.settings.inputs["bbox"].value = ""
    visitor.view.settings.inputs["period"].value = "2020-02"
    visitor.view.open()
    assert list(visitor.study.times) == list(DAYS[31:])


def test_an_added_product_joins_the_served_study_but_its_zip_has_no_served_file(visitor, tmp_path):
    visitor.upload({"mine.nc": save(grid(5, DAYS), tmp_path / "mine.nc").read_bytes()})
    assert sorted(zipfile.ZipFile(io.BytesIO(visitor.download())).namelist()) == ["mine.nc", "study.toml"]
    visitor.view.open()
    means = {name: float(product.values.mean()) for name, product in visitor.study.products.items()}
    assert means == pytest.approx({"Served": (31 * 2 + 29 * 3) / 60, "Mine": 5})
    assert visitor.study.background_name == "Served"


def test_a_study_that_borrows_served_files_follows_them_and_keeps_the_uploads(visitor, home, tmp_path):
    visitor.upload({"mine.nc": save(grid(5, DAYS), tmp_path / "mine.nc").read_bytes()})
    visitor.view.open()
    workspace = visitor.view.workspace
    visitor.view.clear()
    (other := home / "other.toml").write_text(f'{SERVED}[products.New]\npath = "chirps/*.nc"')
    study = workspace.follow(open_study(other))
    other.unlink()
    assert list(study.products) == ["Served", "New", "Mine"]
    assert float(study.products["Mine"].values.mean()) == pytest.approx(5)


def test_real_weather_never_joins_a_simulated_study(visitor, files):
    demo = Visitor(replace(visitor.study, simulated=True))
    demo.upload(only(files, "chirps"))
    demo.view._edit_study(use="added")
    demo.view.open()
    assert (list(demo.study.products), demo.study.simulated) == (["CHIRPS"], False)
    demo.dashboard.close()


def test_damaged_files_leave_the_open_study_as_it_was(visitor, tmp_path):
    noise = grid(np.random.default_rng(0).random((60, 3, 4)), DAYS)
    good = save(noise, tmp_path / "mine.nc", encoding={"precip": {"zlib": True}}).read_bytes()
    visitor.upload({"mine.nc": good})
    visitor.view.open()
    study = visitor.study
    with h5py.File(tmp_path / "mine.nc") as file:
        middle = file["precip"].id.get_chunk_info(0).byte_offset + 500
    for damaged in (good[: len(good) // 2], good[:middle] + bytes(64) + good[middle + 64 :]):
        visitor.upload({"mine.nc": damaged})
        assert not visitor.view.review.ready
        visitor.view.open()
        assert visitor.study is study
    assert float(study.products["Mine"].values.mean()) == pytest.approx(float(noise["precip"].mean()))


def test_nothing_from_a_browser_reaches_another_file_or_a_host(visitor, files, home, monkeypatch):
    monkeypatch.setenv("HOME", str(home))
    secret = home / "chirps/chirps_2020-01.nc"
    with web_server() as server:
        paths = [str(secret), f"{home}/*/*.nc", "~/chirps/*.nc", "./~/chirps/*.nc", f"a/../../../..{secret}"]
        paths += [f"{server.address}/a.nc", f"/vsicurl/{server.address}/a.tif", "../*/*.nc"]
        for path in paths:
            visitor.upload({"study.toml": f"[products.X]\npath = {json.dumps(path)}".encode()})
            assert "is not a plain path" in visitor.view.review.draft.problems[0]
            visitor.view.open()
        visitor.view.clear()

        source = (
            f"<SimpleSource><SourceFilename>/vsicurl/{server.address}/a.tif</SourceFilename></SimpleSource>"
        )
        vrt = f'<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand>{source}</VRTRasterBand></VRTDataset>'
        visitor.upload({"dem.tif": vrt.encode(), **only(files, "rain", "sites", "basins")})
        assert "Is a VRT" in visitor.page
        visitor.correct(units="mm", stations=str(home / "sites.csv"))
        assert "is not a plain path" in visitor.view.review.draft.problems[0]
        visitor.view.every_key = True
        visitor.correct(stations="sites.csv", item="basins.geojson", crs=f"+init={secret}:1")
        assert "refers to another file" in visitor.view.review.draft.problems[0]
        visitor.view.open()
    assert (server.requests, list(visitor.study.products)) == ([], ["Served"])


def test_tables_that_the_tab_does_not_check_are_left_out(visitor, files, home):
    study = f"{SERVED}[catchments.Theirs]\npath = {json.dumps(str(home / 'study.toml'))}"
    visitor.upload({"study.toml": study.encode(), **only(files, "chirps", "dem")})
    assert "[catchments] in study.toml" in visitor.page
    visitor.view.open()
    assert (visitor.study.source, dict(visitor.study.catchments)) == ("study.toml", {})


def test_a_link_cannot_name_a_study_or_an_upload(visitor, home):
    query = {
        "tab": "Data",
        "study": str(home / "other.toml"),
        "data.view": '"Your files"',
        "data.path": '"/"',
    }
    linked = Dashboard(visitor.dashboard.state.shared, query=query)
    assert (linked.state.study, linked.visit.uploads) == (visitor.study, None)


def test_users_names_stay_text(visitor, files):
    mark = "<img src=x onerror=alert(1)>"
    table = files["rain.csv"].replace(b"Alpha", mark.encode())
    visitor.upload(
        {f"{mark}.csv": table, f"{mark}.geojson": basin(mark).encode(), **only(files, "sites", "chirps")}
    )
    visitor.correct(units=mark)
    pages = [visitor.page]
    visitor.correct(units="mm", item="chirps/*.nc", name=mark)
    pages.append(visitor.page)
    visitor.view.open()
    assert mark in visitor.study.products
    assert all("&lt;img" in page and "<img" not in page for page in [*pages, visitor.page])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ([["a.nc", limits.UPLOAD_BYTES + 1]], "the limit is"),
        ([["../a", 1]], "plain path"),
        ([[1]], "could not"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(visitor, files, cause):
    assert visitor.send({"kind": "offer", "files": files}) == {"kind": "rest"}
    assert cause in visitor.page


def test_uploads_are_private_and_go_with_the_page(visitor, files):
    other = Visitor(visitor.study)
    visitor.upload(only(files, "chirps"))
    visitor.view.open()
    visitor.send({"kind": "offer", "files": [["unfinished.nc", 10]]})
    assert ("CHIRPS" in other.page, list(other.study.products)) == (False, ["Served"])
    root = visitor.view.workspace.folder.root
    assert any(root.rglob("*.nc"))
    visitor.dashboard.close()
    assert not root.exists()


def test_a_read_only_server_has_nothing_that_takes_uploads(visitor):
    public = Visitor(visitor.study, read_only=True)
    assert visitor.tab.__panel__().select(transfer.Transfer)
    assert not public.tab.__panel__().select(transfer.Transfer)
    with pytest.raises(PermissionError):
        UploadView(public.dashboard.state, lambda: None)


def test_normals_and_rivers_go_from_uploads_to_a_study_and_to_a_zip(visitor, tmp_path):
    visitor.upload({file.name: file.read_bytes() for file in SAMPLE.iterdir() if file.name != "means.toml"})
    with zipfile.ZipFile(io.BytesIO(visitor.download())) as packed:
        assert {"flows.csv", "catchments.geojson", "normals.nc", "temperature.nc"} < set(packed.namelist())
        packed.extractall(tmp_path)
    assert 'path = "builtin:era5"' in (tmp_path / "study.toml").read_text()
    visitor.view.open()
    for study in (visitor.study, open_study(tmp_path / "study.toml")):
        assert (study.model, list(study.normals), len(study.rivers)) == ("best", ["Local", "ERA5 normals"], 2)
    assert all(text in visitor.page for text in ("2: Main, Side", "Local normals", "River Main is doubted"))


def test_a_table_of_flows_must_be_among_the_uploads(visitor, files, home):
    visitor.upload(only(files, "chirps") | {"posts.geojson": (SAMPLE / "catchments.geojson").read_bytes()})
    visitor.correct(item="posts.geojson", role="rivers")
    assert (
        "discharge_column" in visitor.page and "mean" in visitor.view.keys.inputs["discharge_column"].options
    )
    visitor.correct(flows=str(home / "rain.csv"))
    assert "is not a plain path among the uploaded files" in visitor.page
    visitor.correct(flows="", discharge_column="mean", units="l/s")
    visitor.view.open()
    assert visitor.study.rivers.ids == ["Main", "Side"]


def test_the_shipped_normals_and_the_model_can_be_declined(visitor, files):
    visitor.upload(only(files, "rain", "sites"))
    visitor.correct(units="mm")
    assert visitor.view.settings.inputs["model"].value == "best"
    visitor.correct(item="builtin:era5", role="unused")
    visitor.view.settings.inputs["model"].value = "climatology"
    visitor.view.open()
    study = visitor.study
    assert (study.model, study.normals, study.temperature.source) == ("climatology", {}, "builtin:era5")


def test_an_uploaded_study_with_an_unknown_model_is_not_opened(visitor):
    served, text = visitor.study, 'model = "bets"\n[gauges]\nvalues = "gauges.csv"\nunits = "mm"'
    visitor.upload({"study.toml": text.encode(), "gauges.csv": (SAMPLE / "gauges.csv").read_bytes()})
    visitor.view.open()
    assert visitor.study is served and "no model 'bets'" in visitor.view.task.error
