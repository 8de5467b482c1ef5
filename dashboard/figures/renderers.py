"""Bokeh's renderers, made of as few models as will do. The server and the browser pay for each at every change."""

from typing import Any

from bokeh import models


class Renderers:
    """Makes one plot's renderers. Nothing in them is ever selected or filtered, so they share the parts for that."""

    def __init__(self) -> None:
        self._unselected = {"selected": models.Selection(), "selection_policy": models.UnionRenderers()}
        self._everything = models.AllIndices()

    def source(self, columns: dict[str, Any]) -> models.ColumnDataSource:
        return models.ColumnDataSource(columns, syncable=False, **self._unselected)

    def __call__(
        self, glyph: models.Glyph, source: models.ColumnDataSource, **options: Any
    ) -> models.GlyphRenderer:
        view = models.CDSView(filter=self._everything)
        return models.GlyphRenderer(glyph=glyph, data_source=source, view=view, **options)
