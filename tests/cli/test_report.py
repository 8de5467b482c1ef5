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


def test_a_brief_is_self_contained_labelled_and_keeps_names_as_text(report):
    code, page = report(STUDY, "--region", "<b>East</b>", "--months", "jjas", "--period", "2001:2002")
    assert code == 0
    assert re.search(r"&lt;b&gt;East&lt;/b&gt; received about \d+ mm a season, perhaps", page)
    assert "<b>East" not in page and "<script" not in page
    assert "Chance that JJAS 2002 was drier than normal" in page and "covers only part of it" in page
    assert page.count("<img") == 5
    assert "(June to September)" in page and re.search(r"Coarse, whose cells are about \d+ km", page)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "simulated weather" in page and "MAE" not in page


def test_the_brief_is_of_the_studys_model(report):
    assert "one number and no range" in report(replace(STUDY, model="scaling"))[1]


def test_a_real_study_has_held_out_skill_and_without_regions_the_whole_area(report):
    _, page = report(replace(STUDY, simulated=False, regions={}), "--model", "scaling")
    assert "The whole area received about" in page and "one number and no range" in page
    assert re.search(r"3-fold cross-validation.*<td>scaling<.*<td>Coarse<.*<td>climatology<", page)
    assert "imulated" not in page and "ery likely" not in page


@pytest.mark.parametrize(
    ("study", "arguments", "words"),
    [
        (replace(STUDY, terrain=None), (), "Add a [terrain] table"),
        (replace(STUDY, model="vglm"), (), "`model`: vglm does not suit"),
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
