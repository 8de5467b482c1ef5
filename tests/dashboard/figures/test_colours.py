"""Each product, model or run keeps one colour."""

from rainshadow.analysis.models import models_for
from rainshadow.dashboard.figures.colours import colours_of


def test_a_colour_does_not_depend_on_what_else_is_shown(shared):
    study = shared.study
    names = [*study.products, "best", "scaling", "best on 89 gauges"]
    together = colours_of(names, study)
    assert together == {name: colours_of([name], study)[name] for name in names}
    assert colours_of(["best: 92 gauges"], study)["best: 92 gauges"] == together["best"]


def test_no_two_in_a_study_share_a_colour(shared):
    for step in ("day", "month"):
        names = [*shared.study.products, *models_for(step), *(f"best on {n} gauges" for n in range(80, 88))]
        assert len(set(colours_of(names, shared.study).values())) == len(names)
