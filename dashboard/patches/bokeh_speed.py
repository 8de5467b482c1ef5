"""Keeping a page with many figures as quick as one with few.

Whenever a model joins or leaves a page, Bokeh walks all the others, and on the way works out every default that
was never set. With all the tabs open that takes seconds for each chart. `layout.js` is the browser's side of this.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import panel as pn
from bokeh.core.has_props import HasProps
from bokeh.model import Model, util

Visitor = Callable[[Model], None]


@cache
def speed_up_bokeh() -> None:
    util.visit_immediate_value_references = visit_references
    remembered: Any = cache(HasProps._overridden_defaults.__func__)
    HasProps._overridden_defaults = classmethod(remembered)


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
    """As Bokeh's own, but it skips the properties that are unset and hold no model by default."""
    visit = util.visit_value_and_its_immediate_references
    if not isinstance(value, HasProps):
        visit(value, visitor)
        return
    referring = _referring(value.__class__)
    held = value._unstable_default_values | value._property_values
    for name, child in held.items():
        if name in referring and child is not None:
            visitor(child) if isinstance(child, Model) else visit(child, visitor)
    for name in _born_with_models(value.__class__):
        if name not in held:
            visit(getattr(value, name), visitor)


@cache
def _referring(kind: Any) -> frozenset[str]:
    return frozenset(kind.properties_with_refs())


@cache
def _born_with_models(kind: Any) -> list[str]:
    return [name for name in _referring(kind) if util.collect_models(kind.lookup(name).class_default(kind))]
