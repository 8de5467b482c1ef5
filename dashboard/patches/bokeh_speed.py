"""Keeping a page with many figures as quick as one with few.

Whenever a model joins or leaves a page, Bokeh walks all the others, and on the way works out every default that
was never set. With all the tabs open that takes a third of a second each time.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import panel as pn
from bokeh.core.has_props import HasProps
from bokeh.model import Model, util
from bokeh.models import ColumnDataSource

Visitor = Callable[[Model], None]


def speed_up_bokeh() -> None:
    util.visit_immediate_value_references = visit_references


@contextmanager
def at_once() -> Iterator[None]:
    """Changes made within go to the browser as one, and Bokeh walks the page at most once, after them."""
    document = pn.state.curdoc if pn.state.loaded else None
    if document is None or "recompute" in vars(document.models):
        yield
        return
    # Bokeh's `freeze` would do, but it ends in a walk even if nothing asked for one.
    models, asked = document.models, []
    with pn.io.hold(document):
        models.recompute = lambda: asked.append(True)
        try:
            yield
        finally:
            del models.recompute
            if asked:
                models.recompute()


def visit_references(value: Any, visitor: Visitor) -> None:
    """As Bokeh's own, but it skips columns of data, and the properties that are unset and hold no model by default."""
    if not isinstance(value, HasProps):
        util.visit_value_and_its_immediate_references(value, visitor)
        return
    referring, held = _referring(value.__class__), value._unstable_default_values | value._property_values
    children = [held[name] for name in referring & held.keys()]
    children += [getattr(value, name) for name in _born_with_models(value.__class__) if name not in held]
    for child in children:
        if isinstance(child, Model):
            visitor(child)
        elif isinstance(child, list):
            children += child
        elif child and not isinstance(child, str):
            util.visit_value_and_its_immediate_references(child, visitor)


@cache
def _referring(kind: Any) -> frozenset[str]:
    return frozenset(kind.properties_with_refs()) - ({"data"} if kind is ColumnDataSource else set())


@cache
def _born_with_models(kind: Any) -> list[str]:
    return [name for name in _referring(kind) if util.collect_models(kind.lookup(name).class_default(kind))]
