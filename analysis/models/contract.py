"""The contract that every model keeps. Folds, scores, maps and exports are written once against it."""

from abc import ABC, abstractmethod
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, ValidationError
from threadpoolctl import threadpool_limits

from rainshadow.analysis.distributions.families import Distribution, Ensemble, PointMass
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.io.reading import Keys
from rainshadow.data.phrases import counted, listing
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import Product
from rainshadow.data.steps import DATE_FORMAT, mean_rate, time_shares
from rainshadow.data.studies.study import Study

if TYPE_CHECKING:
    from rainshadow.analysis.models.best.climate import Climate

Quantity = Literal["land", "gauge"]
QUANTITIES = ("land", "gauge")
AVERAGE_DRAWS = 200


class Model(ABC):
    """`fit` to a study's gauges, then `predict` anywhere.

    A model supplies `_fit` and `predict`, and `draws` too if it is probabilistic. Fitting is seeded: the
    same study gives the same model. A fitted model never changes, and is called from several threads.
    """

    class Options(Keys):
        """What a user may set. Fields of `Literal` or `bool` type become controls in the side panel,
        and their docstrings the tooltips."""

        model_config = ConfigDict(use_attribute_docstrings=True)

    probabilistic: ClassVar[bool] = False
    needs_background: ClassVar[bool] = True
    min_gauges: ClassVar[int] = 3

    map_budget: int = 750_000
    """How many place-steps `average` handles in about half a second. Maps ask for no more."""
    parameter_count: int | None = None
    """The number of fitted parameters, where that means something; information criteria need it."""
    predictors: tuple[str, ...] = ()
    """The inputs that it was fitted with, if it has the option `without` to leave some out."""
    climate: "Climate | None" = None
    """The lasting factor on normals or the background, for a model that learns one from gauges and rivers."""
    quantity: Quantity = "land"
    study: Study
    """The study that it was fitted to, which lacks any held-out gauges."""

    def __init__(self, name: str, **options: Any) -> None:
        self.name = name
        try:
            self.options: Any = self.Options(**options)
        except ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0])
            if problem["type"] == "extra_forbidden":
                remedy = nearest(key, self.Options.model_fields)
                raise InputError(f"{name} has no option '{key}'", remedy=remedy) from None
            raise InputError(f"{name} cannot use {key}={options[key]}", remedy=f"{problem['msg']}.") from None

    def fit(self, study: Study, progress: Progress = silent) -> Self:
        """Learn from every gauge of the study."""
        usable = study.require_gauges().values.notnull()
        if self.needs_background:
            usable = usable & study.background_at_gauges.notnull()
        if (count := int(usable.any("time").sum())) < self.min_gauges:
            where = f" where {study.background_name} has values" if self.needs_background else ""
            raise InputError(
                f"{self.name} needs at least {self.min_gauges} gauges with readings{where}, and has {count}",
                remedy="Choose more gauges.",
            )
        self.study = study
        try:
            with threadpool_limits(1):  # see `tune_process`
                self._fit(study, progress)
        except np.linalg.LinAlgError as error:
            remedy = "Choose other gauges, or another model."
            raise InputError(f"{self.name} could not be fitted: {error}", remedy=remedy) from error
        progress(1.0, "Fitted")
        return self

    @abstractmethod
    def _fit(self, study: Study, progress: Progress) -> None:
        """Call `progress` several times a second: that is also how a fit is cancelled."""

    @abstractmethod
    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        """The `quantity` in mm/day, on `(time, place)`; NaN where an input is missing."""

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        """Draws from the joint distribution, on `(draw, time, place)`: coherent in space and time."""
        if self.probabilistic:
            raise NotImplementedError(f"{type(self).__name__} is probabilistic, so it must define `draws`")
        return np.broadcast_to(self.predict(places, times).mean(), (count, len(times), len(places)))

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        """The mean rate over all the times, on `(place,)`, with the spread of the joint distribution.

        With `calendar`, it is the rate of an average year, as totals need; see `steps.time_shares`.
        """
        if not self.probabilistic:
            return PointMass(self.time_mean(self.predict(places, times).mean(), times, calendar))
        return Ensemble.of(self.time_mean(self.draws(places, times, AVERAGE_DRAWS), times, calendar))

    def expected(self, places: Places, times: pd.DatetimeIndex) -> Floats:
        """The mean of `predict`, by a short cut where the model has one."""
        return self.predict(places, times).mean()

    def covariance_of_means(
        self, places: Places, times: pd.DatetimeIndex, calendar: bool = False
    ) -> Floats | None:
        """The covariance of the places' mean rates over the times, for a model that knows it without drawing."""
        return None

    def weather_draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        """As `draws`, but without the error of `climate`, which an area's mean takes exactly."""
        return self.draws(places, times, count, seed)

    def of_quantity(self, quantity: Quantity) -> Self:
        """The same fit, estimating what fell on the `land`, or what a `gauge` would read.

        A fit begins as the first. The two differ only for a model that has a `climate`.
        """
        if quantity not in QUANTITIES:
            raise InputError(f"there is no quantity '{quantity}'", remedy="Use land or gauge.")
        if quantity == self.quantity or not self.tells_land_from_gauge:
            return self
        twin = copy(self)
        twin.quantity = quantity
        return twin

    @property
    def tells_land_from_gauge(self) -> bool:
        return self.climate is not None and self.climate.allows_for_undercatch

    @property
    def background(self) -> Product | None:
        """The product that it corrects, if any."""
        return self.study.background if self.needs_background else None

    @property
    def inherits_gauges(self) -> bool:
        """Whether a product that it builds on was made from gauges, and so may have seen any held-out ones."""
        normals = self.climate.guess.normals if self.climate else None
        return any(product is not None and product.uses_gauges for product in (self.background, normals))

    @property
    def remarks(self) -> str:
        """What the user should know about this fit."""
        if self.needs_background and len(lacking := self.study.times.difference(self.times)):
            step = self.study.step
            dates = listing(lacking.strftime(DATE_FORMAT[step]), 4)
            return (
                f"{self.name} has no estimate for {counted(len(lacking), step)} ({dates}): it "
                f"corrects {self.study.background_name}, which has no values then. The model best fills such gaps."
            )
        return ""

    def importance(self) -> pd.Series | None:
        """Each predictor's share of the fit, for a model that can tell."""
        return None

    def time_mean(self, values: Floats, times: pd.DatetimeIndex, calendar: bool = False) -> Floats:
        """The mean rate over time of values on `(..., time, place)`, by the same rule as for a product."""
        return mean_rate(np.moveaxis(values, -2, 0), times, self.study.step, calendar=calendar)

    def shares(self, values: Floats, times: pd.DatetimeIndex, calendar: bool = False) -> Floats:
        """The weight of each value, on `(time, place)`, in its place's `time_mean`. A gap's is zero."""
        return time_shares(np.isfinite(values), times, self.study.step, calendar=calendar)

    def time_weights(self, times: pd.DatetimeIndex, calendar: bool = False) -> Floats:
        """Each step's share of a mean over time."""
        return time_shares(np.ones(len(times), bool), times, self.study.step, calendar=calendar)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The steps that it can estimate."""
        times = self.study.times
        if self.needs_background:
            return times[self.study.background_at_gauges.notnull().any("station").values]
        return times
