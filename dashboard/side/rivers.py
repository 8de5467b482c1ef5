"""Choosing the rivers that train: all, none, the rest, by fold, by region or from a table."""

import pandas as pd
import param
import shapely

from rainshadow.analysis.rivers.held_out import river_folds
from rainshadow.analysis.verification.at_rivers import doubted_rivers
from rainshadow.dashboard import widgets
from rainshadow.dashboard.parts import Column, Row
from rainshadow.dashboard.side.choosing import ANYWHERE, Chooser
from rainshadow.dashboard.state import State
from rainshadow.data.phrases import counted, readable

NO_FOLD = "No fold"


class RiverChooser(Chooser):
    chooses, heading = "river_selection", "Rivers: {} of {}"
    hint = (
        "Ticked rivers train; only the model best learns from them. One that is left out is scored only if it "
        "overlaps none that trains. You can also click catchments in the Runoff tab's water balance."
    )

    fold = param.Selector(objects=[NO_FOLD], doc="The fold that is left out.")

    def __init__(self, state: State) -> None:
        self._rivers = state.study.require_rivers()
        super().__init__(state, self._rivers.table.index)
        self.doubts = widgets.html()
        state.param.watch(lambda _: self._show_doubts(), "current")
        self._show_doubts()

    def __panel__(self) -> Column:
        actions = {
            "All": lambda: self.choose(self._labels),
            "None": lambda: self.choose(()),
            "Choose…": self.open,
        }
        buttons = (widgets.button(*action, "light", margin=0) for action in actions.items())
        self._count.margin = (2, 0, 2, 8)
        row = Row(self._count, *buttons, margin=(4, 0, 0, 0))
        return Column(row, self.doubts, self._dialog)

    def rows(self) -> pd.DataFrame:
        table = self._rivers.table
        columns = {
            "Fold": river_folds(self._rivers),
            "Area (km²)": table["area_km2"].round().astype("Int64"),
            "Runoff (mm a year)": table["runoff"].round().astype("Int64"),
            "Doubt": self._doubted().reindex(table.index, fill_value=""),
        }
        return pd.DataFrame(columns).rename_axis("River").reset_index()

    def filters(self) -> list[object]:
        self.param.fold.objects = [NO_FOLD, *sorted(set(river_folds(self._rivers)) - {""})]
        return [
            widgets.select(self.param.fold, "Leave out", width=130),
            widgets.button("Invert", self.invert),
        ]

    @param.depends("fold", "region", watch=True)
    def _filter(self) -> None:
        rivers, chosen = self._rivers, self._labels
        if self.region != ANYWHERE:
            inner = shapely.point_on_surface(rivers.table.geometry.to_numpy())
            chosen = chosen[shapely.intersects(self._shapes[self.region], inner)]
        fold = [] if self.fold == NO_FOLD else list(self._labels[river_folds(rivers) == self.fold])
        self.choose(set(chosen) - {*fold, *rivers.overlapping(fold)})

    def _doubted(self) -> pd.Series:
        run = self._state.run
        return doubted_rivers(self._rivers, run.estimate.model if run else None)

    def _show_doubts(self) -> None:
        doubted = self._doubted()
        lines = [f"{readable(river)}. {reason}." for river, reason in doubted.items()]
        self.doubts.object = widgets.folded(f"{counted(len(lines), 'river')} in doubt", lines)
        if self.table is not None:
            self.table.patch({"Doubt": list(enumerate(doubted.reindex(self._labels, fill_value="")))})
