import re
import sys
from dataclasses import replace

import pytest

from rainshadow.cli import main
from tests.synthetic import make_study, with_districts

STUDY = with_districts(make_study(gauges=12))


@pytest.fixture
def report(monkeypatch, capsys, tmp_path):
    """The exit code, and the brief without its images or else the error."""

    def run(study, *arguments):
        out = tmp_path / "brief.html"
        monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: study)
        monkeypatch.setattr("rainshadow.dashboard.report.brief.DPI", 30)
        monkeypatch.setattr(
            sys, "argv", ["rainshadow", "report", "study.toml", "--out", str(out), *arguments]
        )
        with pytest.raises(SystemExit) as stop:
            main()
        page = (
            re.sub(r"base64,[^\"]+", "", out.read_text("utf-8")) if out.exists() else capsys.readouterr().err
        )
        return stop.value.code, page

    return run


def caveats(page):
    return re.findall(r"<li><b>(.*?)\.</b>", re.search("<ol>.*</ol>", page)[0])


def test_a_brief_is_self_contained_labelled_and_keeps_names_as_text(report):
    code, page = report(STUDY, "--region", "<b>East</b>", "--months", "jjas", "--period", "2001:2002")
    assert code == 0
    assert re.search(r"&lt;b&gt;East&lt;/b&gt; received about \d+ mm a season, perhaps", page)
    assert "<b>East" not in page and "<script" not in page
    assert "JJAS 2002 against 2001-2003" in page and "Not the whole region" in caveats(page)
    assert "(June to September)" in page and re.search(r"Coarse, whose cells are about \d+ km", page)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "simulated weather" in page and "MAE" not in page
    amounts = re.findall(r"<tr[^>]*><td>.*?</td><td>(.*?)</td>", page)
    assert float(amounts[0]) > float(amounts[1]) and amounts[2] == "–"


def test_one_page_is_of_the_studys_model_with_one_map_one_chart_and_three_caveats(report):
    _, page = report(replace(STUDY, model="scaling"), "--one-page")
    assert "Wettest: " in page and page.count("<img") == 2 and "<table" not in page
    assert len(caveats(page)) == 3 and "No range" in caveats(page)
    assert "does not allow for it" in page


def test_a_product_needs_no_gauges_or_terrain_and_takes_a_baseline(report):
    bare = replace(STUDY, gauges=None, terrain=None)
    _, page = report(bare, "--model", "Coarse", "--region", "west", "--one-page", "--baseline", "2001:2002")
    assert "West received about" in page and "2003 against 2001-2002" in page
    assert "own figures, uncorrected" in page and "Gauges:" not in page


def test_a_real_study_has_held_out_skill_and_without_regions_the_whole_area(report):
    _, page = report(replace(STUDY, simulated=False, regions={}), "--model", "scaling")
    assert "The whole area received about" in page and "one number and no range" in page
    assert re.search(r"3-fold cross-validation.*<td>scaling<.*<td>Coarse<.*<td>climatology<", page, re.S)
    assert "imulated" not in page and "ery likely" not in page


@pytest.mark.parametrize(
    ("study", "arguments", "words"),
    [
        (replace(STUDY, model="vglm"), (), "`model`: vglm does not suit"),
        (STUDY, ("--model", "Corse"), "The nearest is 'Coarse'"),
        (STUDY, ("--model", "Coarse", "--baseline", "1961:1990"), "--baseline: "),
        (STUDY, ("--region", "Wets"), "The nearest is 'West'"),
        (STUDY, ("--regions", "district"), "The nearest is 'Districts'"),
        (STUDY, ("--months", "13"), "--months: '13' is not a season"),
        (STUDY, ("--period", "2001-01", "--months", "JJAS"), "2001-01 has none of those months"),
        (STUDY, ("--period", "1990"), "Stay within 2001-01 to 2003-12"),
    ],
)
def test_bad_input_is_explained_and_nothing_is_written(report, study, arguments, words):
    code, message = report(study, *arguments)
    assert code == 2 and words in message
