"""The products on offer to a tab that sets several side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard.figures.colours import colours_of
from rainshadow.dashboard.state import CURRENT_RUN, State
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError
from rainshadow.data.products import MappedProduct, Product
from rainshadow.data.steps import days_in


@dataclass(frozen=True)
class Choices:
    """A snapshot, so that a thread may use it."""

    products: dict[str, MappedProduct]
    waiting: bool
    """Whether the first run is still being fitted."""
    colours: dict[str, str]
    """Of every product and run, by its own name."""

    @classmethod
    def of(cls, state: State) -> Self:
        study = state.study
        mappable = study.gauges is not None and study.terrain is not None
        waiting = mappable and not state.runs and not state.first_fit.error
        return cls(
            state.mapped_products, waiting, colours_of([*study.products_and_normals, *state.runs], study)
        )

    @property
    def names(self) -> list[str]:
        return [CURRENT_RUN] * self.waiting + list(self.products)

    @property
    def usual(self) -> list[str]:
        """The current run and the study's products, less those under a year long, which would cut the shared period."""
        own = {name: p for name, p in self.products.items() if not isinstance(p, Estimate)}
        # Normals are shown unasked only in a study that has no other map.
        own = {name: p for name, p in own.items() if not isinstance(p, Normals)} or own
        lasting = [name for name, p in own.items() if days_in(p.times, p.step).sum() >= 365]
        return [name for name in self.names if name == CURRENT_RUN] + (lasting or list(own))

    def pick(self, names: Sequence[str], fewest: int = 1) -> list[MappedProduct]:
        """Each product once, leaving out a run that is not ready."""
        picked = list(dict.fromkeys(self.products[name] for name in names if name in self.products))
        if len(picked) >= fewest:
            return picked
        if self.waiting and CURRENT_RUN in names:
            raise InputError("the first run is being fitted, and will appear here")
        wanted = "two different products or runs" if fewest > 1 else "a product or a run"
        raise InputError(
            f"this needs {wanted}", remedy="Choose above, or add a gridded product to the study."
        )

    def colour(self, product: MappedProduct) -> str:
        """A product's colour, which stays the same whichever others are shown."""
        return self.colours[product.name]


def short_name(product: Product) -> str:
    """A run without its description."""
    return product.name.split(":")[0] if isinstance(product, Estimate) else product.name


def first_model(products: Sequence[MappedProduct]) -> Estimate | None:
    """For a download's provenance."""
    return next((product for product in products if isinstance(product, Estimate)), None)
