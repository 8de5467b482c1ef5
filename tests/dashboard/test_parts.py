from bokeh.document import Document
from bokeh.models import Button, dom

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column, WhenVisible


def test_markup_follows_its_text_and_hides():
    words = widgets.html("before")
    [model] = Column(words).get_root(Document()).elements
    words.param.update(object="after", visible=False)
    assert (model.elements[0].html, "hidden" in model.css_classes) == ("after", True)


def test_a_hidden_control_joins_the_page_when_it_is_first_shown_and_then_stays():
    button = widgets.button("Later", print)
    column = Column(WhenVisible(button))
    button.visible = False
    root = column.get_root(Document())
    assert list(root.select({"type": Button})) == []
    button.visible = True
    button.visible = False
    assert [(model.label, model.visible) for model in root.select({"type": Button})] == [("Later", False)]


def test_a_new_page_leaves_the_list_that_holds_the_others_alone():
    pages, changes = arrange.Pages(), []
    pages.add("first", widgets.html("one"))
    root = pages.__panel__().get_root(Document())
    root.elements[0].on_change("children", lambda attribute, old, new: changes.append(new))
    pages.add("second", widgets.html("two"))
    assert ({model.html for model in root.select({"type": dom.HTML})}, changes) == ({"one", "two"}, [])
