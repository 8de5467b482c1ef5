"""The Compare tab: Figure 7 of Tazi et al. (2024) and Figures 6 to 8 of Jiang et al. (2023), for any products."""

import param

from rainshadow.analysis.compare.differences import Comparison, references
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import WhenVisible
from rainshadow.dashboard.tabs.choices import Choices
from rainshadow.dashboard.tabs.compare.question import Question
from rainshadow.dashboard.tabs.compare.views import VIEWS, ComparePage
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study


class CompareTab(Tab):
    guide = (
        "Only the time and land that the products share count, and none of them is the truth; "
        "in a difference, green is wetter than the reference."
    )
    settings = ("view", "product", "reference", "products", "relative", "hatched", "line")
    rehearsed = True

    view = param.Selector(objects=list(VIEWS))
    product = param.Selector()
    reference = param.Selector()
    products = param.ListSelector(None)
    relative = param.Boolean()
    hatched = param.Boolean(True)
    line = param.NumericTuple(None, length=4, doc="The transect's ends: longitude and latitude of each.")

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_terrain()
        grids = sum(isinstance(product, MappedProduct) for product in study.products_and_normals.values())
        if grids + (study.gauges is not None) < 2:
            raise InputError(
                "comparing needs two maps, and the study has fewer",
                remedy="Add another gridded product, or gauges to fit a model to.",
            )

    def offer(self) -> None:
        choices = Choices.of(self.state)
        names = choices.names
        self.choose_from("product", names, _usual_pair(choices)[0])
        self.choose_from("reference", names, _usual_pair(choices, self.product)[1])
        self.choose_from("products", names, choices.usual)

    def build(self) -> list[object]:
        self.views: dict[str, ComparePage] = {}
        self._known: Memo[Comparison] = self.state.memo("comparisons", 6)
        self._pages = arrange.Pages()
        self._controls = {
            "product": widgets.select(self.param.product, "Product", width=150),
            "reference": widgets.select(self.param.reference, "Reference", width=150),
            "products": widgets.several(self.param.products, "Products", width=420),
            "relative": widgets.toggle(self.param.relative, "Per cent"),
            "hatched": widgets.toggle(self.param.hatched, "Hatching"),
        }
        self.state.param.watch(self._extent_changed, "extent")
        self.state.first_fit.param.watch(self._changed, "error")
        return [
            arrange.controls(widgets.segmented(self.param.view), *map(WhenVisible, self._controls.values())),
            self._pages,
        ]

    def _extent_changed(self, _: object) -> None:
        if self.view == "Elevation":  # the other views have maps, which follow it themselves
            self._changed()

    def redraw(self) -> None:
        state = self.state
        if self.view not in self.views:
            self.views[self.view] = VIEWS[self.view](state, self)
            self._pages.add(self.view, self.views[self.view].layout)
        view = self.views[self.view]
        self._pages.show(self.view)
        for name, control in self._controls.items():
            control.visible = name in view.uses
        names = self.products if "products" in view.uses else [self.product, self.reference]
        view.show(
            Question(
                state.study,
                Choices.of(state),
                tuple(names),
                state.timespan,
                state.period,
                self.relative,
                self.hatched,
                self._known,
            )
        )


def _usual_pair(choices: Choices, product: str | None = None) -> tuple[str | None, str | None]:
    """The product, unless one is given, and its reference, which is a well-known product if there is any."""
    names, known = choices.names, references(choices.usual) or references(choices.names)
    product = product or next((name for name in names if name not in known[:1]), None)
    return product, next((name for name in known + names if name != product), None)
