from bokeh.core.has_props import HasProps
from bokeh.document import Document
from bokeh.model import util

from rainshadow.dashboard.patches.bokeh_speed import visit_references


def visit_every_property(value, visitor):
    children = [value]
    if isinstance(value, HasProps):
        children = [getattr(value, name) for name in value.properties_with_refs()]
    util.visit_value_and_its_immediate_references(children, visitor)


def test_the_quick_walk_finds_the_same_models_as_reading_every_property(dashboard, monkeypatch):
    dashboard.state.tab = "Verification"
    monkeypatch.setattr(util, "visit_immediate_value_references", visit_references)
    root = dashboard.__panel__().get_root(Document())
    quick = root.references()
    monkeypatch.setattr(util, "visit_immediate_value_references", visit_every_property)
    assert quick == root.references()
    assert {"Selection", "CDSView", "LinearColorMapper", "CustomJS"} <= {
        type(model).__name__ for model in quick
    }
