"""A run: one model fitted to chosen gauges. It can be scored, saved, reopened and repeated."""

import json
import shlex
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import STATISTICS
from rainshadow.analysis.estimate import Estimate, fit
from rainshadow.analysis.exports.outputs import provenance
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.verification.folds import leave_out
from rainshadow.analysis.verification.held_out import HeldOut, score_fitted, validate, with_baselines
from rainshadow.data.demo import DEMOS
from rainshadow.data.errors import InputError
from rainshadow.data.io.keyfile import check_keys
from rainshadow.data.io.reading import Keys
from rainshadow.data.steps import parse_period
from rainshadow.data.studies.keys import KeptReading
from rainshadow.data.studies.study import Study

FORMAT: Final = 2
# The present names of the models that an earlier format knew by other names.
RENAMED = {1: {"best": "best-v1"}}
# Runs of these models may have been saved with their median in place of their mean.
MEDIAN_AS_MEAN = ("linear", "forest", "svr")
MEAN_CORRECTED = (
    "Its mean has been corrected. It was saved with the median in place of the mean, which made totals wrong. "
    "The fit and its median are as they were saved."
)
PROBE_GAUGES, PROBE_STEPS = 8, 6
# Fits are seeded, but another processor rounds differently, so its optimiser stops at a slightly different point.
TOLERANCE = 0.01


class Probe(Keys):
    """A few of a run's predictions, saved to check that fitting it again gives the same model."""

    stations: list[str]
    dates: list[str]
    values: dict[str, list[list[float | None]]]


class SavedRun(Keys):
    """A run's file holds its recipe, not its fitted state: fitting is seeded, and JSON is safe to share."""

    rainshadow_run: Literal[1, 2]
    source: str
    study: str
    simulated: bool
    model: str
    options: dict[str, Any]
    gauges: list[str]
    excluded: tuple[str, ...] = ()
    rivers: list[str] | None = None
    """Those that it was offered; None if its study had none."""
    keep: list[KeptReading]
    probe: Probe


@dataclass(frozen=True, eq=False)
class Run:
    study: Study
    """The whole study, with the gauges that were held out or excluded."""
    estimate: Estimate
    caveat: str = ""
    """Why a reopened run differs from the one that was saved, or what has been corrected in it."""
    excluded: list[str] = field(default_factory=list)
    """Gauges that it neither trained on nor is ever tested on, in the study's order."""

    @classmethod
    def train(
        cls,
        study: Study,
        model: str,
        options: Mapping[str, Any],
        gauges: list[str],
        progress: Progress = silent,
        rivers: list[str] | None = None,
        excluded: Collection[str] = (),
    ) -> "Run":
        """Fit to `gauges`, less any that are `excluded`. The study's other gauges are held out."""
        dropped = set(excluded)
        gauges = [station for station in gauges if station not in dropped]
        estimate = fit(study, model, gauges=gauges, rivers=rivers, progress=progress, **options)
        return cls(study, estimate, excluded=[s for s in study.require_gauges().ids if s in dropped])

    @cached_property
    def trusted(self) -> Study:
        """The study to score it in: without the excluded gauges, even for quality control."""
        if not self.excluded:
            return self.study
        return self.study.with_gauges([*self.gauges, *self.left_out])

    @property
    def gauges(self) -> list[str]:
        return self.estimate.study.require_gauges().ids

    @property
    def rivers(self) -> list[str] | None:
        """The catchments that were chosen to train on; None if the study has none."""
        rivers = self.estimate.study.rivers
        return None if rivers is None else rivers.ids

    @property
    def rivers_left_out(self) -> list[str]:
        if self.study.rivers is None:
            return []
        chosen = set(self.rivers or ())
        return [river for river in self.study.rivers.ids if river not in chosen]

    @property
    def options(self) -> dict[str, Any]:
        """The options that differ from the model's defaults."""
        return self.estimate.model.options.model_dump(mode="json", exclude_defaults=True)

    @property
    def left_out(self) -> list[str]:
        """The gauges that are held out: neither trained on nor excluded."""
        return sorted(set(self.study.require_gauges().ids) - {*self.gauges, *self.excluded})

    def skill(self, progress: Progress = silent) -> list[HeldOut]:
        """The run, then the baselines, at the gauges held out; by cross-validation if there are none."""
        model, study = self.estimate.model, self.trusted
        if self.left_out:
            return with_baselines(score_fitted(study, model, leave_out(study, self.left_out)))
        study = replace(study, rivers=self.estimate.study.rivers)
        return with_baselines(validate(study, model.name, progress=stage(progress, 0, 0.95), **self.options))

    def command(self) -> str:
        """The shell command that fits the same model and writes its grid, or its values at sites."""
        study = self.study.source if self.study.source in DEMOS else Path(self.study.source).name
        words = ["rainshadow", "downscale", study, "--model", self.estimate.model.name]
        for key, value in self.options.items():
            words += ["--option", f"{key}={','.join(value) if isinstance(value, list) else value}"]
        if self.left_out or self.excluded:
            words += ["--gauges", ",".join(self.gauges)]
        if self.rivers_left_out:
            words += ["--rivers", ",".join(self.rivers or ()) or "none"]
        for kept in self._kept():
            words += ["--keep", f"{kept.station}@{kept.date}"]
        output = ["--out", "run.nc"] if self.study.terrain else ["--at", "sites.csv", "--out", "run.csv"]
        return shlex.join(words + output)

    def to_json(self) -> str:
        model, times = self.estimate.model, self.estimate.times
        stations = self.gauges[:: max(1, len(self.gauges) // PROBE_GAUGES)][:PROBE_GAUGES]
        dates = list(times[:: max(1, len(times) // PROBE_STEPS + 1)].strftime("%Y-%m-%d"))
        values = {key: part.tolist() for key, part in self._probe(stations, dates).items()}
        return SavedRun(
            rainshadow_run=FORMAT,
            source=str(provenance()["source"]),
            study=self.study.name,
            simulated=self.study.simulated,
            model=model.name,
            options=model.options.model_dump(mode="json"),
            gauges=self.gauges,
            excluded=tuple(self.excluded),
            rivers=self.rivers,
            keep=self._kept(),
            probe=Probe(stations=stations, dates=dates, values=values),
        ).model_dump_json(indent=1)

    @classmethod
    def from_json(cls, text: str | bytes, study: Study, name: str, progress: Progress = silent) -> "Run":
        """Fit a saved run again, and check that it predicts what it did. `name` names its file in errors."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or "rainshadow_run" not in content:
            raise InputError("is not a saved run", path=name, remedy="Choose a file written by Save run.")
        saved = check_keys(content, SavedRun, name)
        if unknown := sorted({*saved.gauges, *saved.probe.stations} - set(study.require_gauges().ids)):
            cause = f"was trained on gauge '{unknown[0]}', which this study lacks"
            raise InputError(cause, path=name, remedy=f"Open it in its own study, '{saved.study}'.")
        offered = study.rivers.ids if study.rivers is not None else []
        if unknown := [river for river in saved.rivers or () if river not in offered]:
            cause = f"was trained on river '{unknown[0]}', which this study lacks"
            raise InputError(cause, path=name, remedy=f"Open it in its own study, '{saved.study}'.")
        rivers = None if study.rivers is None else saved.rivers or []
        study = study.keeping({(kept.station, parse_period(kept.date, kept.date)[0]) for kept in saved.keep})
        model = RENAMED.get(saved.rainshadow_run, {}).get(saved.model, saved.model)
        run = cls.train(study, model, saved.options, saved.gauges, progress, rivers, saved.excluded)
        try:
            now = run._probe(saved.probe.stations, saved.probe.dates)
            then = {key: np.array(saved.probe.values[key], dtype=float) for key in now}
            moved = [key for key in now if not np.allclose(now[key], then[key], TOLERANCE, TOLERANCE, True)]
        except (KeyError, ValueError) as error:
            raise InputError(f"its record of predictions is damaged ({error})", path=name) from error
        if (
            moved == ["mean"]
            and model in MEDIAN_AS_MEAN
            and np.array_equal(then["mean"], then["median"], equal_nan=True)
        ):
            return replace(run, caveat=MEAN_CORRECTED)
        caveat = (
            "Its predictions differ from those that were saved. Either the study's data have changed, "
            f"or the model has since {saved.source}."
        )
        return replace(run, caveat=caveat) if moved else run

    def _probe(self, stations: list[str], dates: list[str]) -> dict[str, np.ndarray]:
        gauges = self.study.require_gauges()
        places = gauges.places[gauges.stations.index.get_indexer(stations)]
        prediction = self.estimate.statistics_at(places, pd.DatetimeIndex(dates))
        return {key: prediction[key].values for key in STATISTICS}

    def _kept(self) -> list[KeptReading]:
        overruled = sorted(self.study.require_gauges().overruled)
        return [KeptReading(station=station, date=f"{date:%Y-%m-%d}") for station, date in overruled]


def open_run(path: str | Path, study: Study, *, progress: Progress = silent) -> Estimate:
    """Open a run that the dashboard's Save run button wrote.

    The file names the model, its options and its gauges, so opening it fits the model again.

    Args:
        path: The run's .json file.
        study: The study that it was trained on, from `open_study`.
        progress: As for `fit`.

    Returns:
        An `Estimate`, in mm/day. If its predictions differ from those that were saved, a warning says so.

    Example:
        >>> rs.open_run("run.json", study).predict((77.19, 32.24), "2020-07")["mean"].shape
        (1, 1)
    """
    file = Path(path).expanduser()
    try:
        text = file.read_bytes()
    except OSError as error:
        remedy = "Name a file written by Save run."
        raise InputError(f"could not be read: {error.strerror}", path=file, remedy=remedy) from error
    run = Run.from_json(text, study, str(file), progress)
    if run.caveat:
        warnings.warn(f"{file}: {run.caveat}", stacklevel=2)
    return run.estimate
