"""What may have fallen in one day or month: joint draws, beside the lone ones of Girona-Mata et al., Figure 8d."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.dashboard import pictures
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import Scale
from rainshadow.dashboard.tabs.choices import short_name
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Places
from rainshadow.data.steps import as_times, describe_span
from rainshadow.data.studies.study import Study

# The most cells that are drawn for the screen. Joint draws cost far more than a map of the mean.
CELLS = 6000
TITLES = ("Mean", "One possible field", "Another possible field", "Each cell drawn alone")
NOTE = (
    "In a possible field, neighbours are wet or dry together, but for the speckle that is each spot's own. "
    "Cells drawn alone have the same "
    "chances, but would average out over a basin. Zoom in for finer cells, which are drawn anew. "
    "To export such fields, run rainshadow downscale with --draws."
)


@dataclass(frozen=True, eq=False)
class PossibleFields:
    study: Study
    estimate: Callable[[], Estimate]
    timespan: Timespan
    date: str
    """If empty, the step in the timespan that was wettest at the gauges."""
    seed: int
    _pictures: Memo[list[Picture]] = field(default_factory=lambda: Memo(1))

    def picture(self, index: int, box: Box) -> Picture:
        """One of `TITLES`. All four are made together."""
        return self._pictures.get(box, lambda: self._draw(box))[index]

    def _draw(self, box: Box) -> list[Picture]:
        estimate = self.estimate()
        step, model = self._step(estimate), estimate.model
        elevation = self.study.require_terrain().window(box.overlap(estimate.bounds) or box, max_cells=CELLS)
        if not (land := np.isfinite(elevation.values)).any():
            raise InputError("there is no land here", remedy="Move the map.")
        cells = Places.of_cells(elevation)[land.ravel()]
        alone, joint = model.predict(cells, step.times), model.draws(cells, step.times, 2, self.seed)
        rates = np.concatenate([alone.mean()[None], joint, alone.draws(1, np.random.default_rng(self.seed))])
        amounts = np.full((len(TITLES), *land.shape), np.nan, np.float32)
        amounts[:, land] = step.factor * rates[:, 0]
        scale, gauges = (
            Scale.spanning(amounts, "Precipitation", step.units),
            pictures.gauge_means(self.study, step),
        )
        return [
            Picture(
                f"{title}: {short_name(estimate)} · {step.label}",
                scale,
                xr.DataArray(values, {"lat": elevation["lat"], "lon": elevation["lon"]}, ("lat", "lon")),
                gauges=gauges,
                note=f"{NOTE} {pictures.CATCH * pictures.exceeds_gauges(estimate)}".strip(),
                estimate=estimate,
                attributes={"period": step.label},
            )
            for title, values in zip(TITLES, amounts, strict=True)
        ]

    def _step(self, estimate: Estimate) -> Timespan:
        if not self.date:
            times = covered(self.timespan, estimate).times
        elif (times := as_times(self.date, estimate.step, estimate.times).intersection(estimate.times)).empty:
            remedy = f"Choose a date within {describe_span(estimate.times, estimate.step)}."
            raise InputError(f"{short_name(estimate)} has nothing for {self.date}", remedy=remedy)
        wetness = self.study.require_gauges().values.sel(time=times).to_pandas().mean(axis=1).fillna(0)
        return replace(self.timespan, times=times[[wetness.argmax()]])
