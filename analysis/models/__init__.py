"""The table of models. Each is imported only when asked for, as some bring torch with them."""

from importlib import import_module
from typing import Any, NamedTuple

from rainshadow.analysis.models.contract import Model
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.steps import Step
from rainshadow.data.studies.study import Study

MONTHS: tuple[Step, ...] = ("month",)
DAYS: tuple[Step, ...] = ("day",)
BOTH = MONTHS + DAYS


class Entry(NamedTuple):
    name: str
    steps: tuple[Step, ...]
    target: str
    """The module in this package and the class in it, as "module:Class"."""
    summary: str


# The first that suits a study is its default.
MODELS = (
    Entry("mfgp", MONTHS, "mfgp:MultiFidelityGP", "Multi-fidelity Gaussian process (Tazi et al.)"),
    Entry("best", MONTHS, "best.monthly:MonthlyBest", "Ours: also learns from normals, rivers and landforms"),
    Entry("vglm", DAYS, "daily.regression:VGLM", "Bernoulli-gamma linear model (Girona-Mata et al.)"),
    Entry("mlp-small", DAYS, "daily.regression:SmallMLP", "Small neural network (Girona-Mata et al.)"),
    Entry("mlp-large", DAYS, "daily.regression:LargeMLP", "Larger neural network (Girona-Mata et al.)"),
    Entry("best", DAYS, "daily.best:DailyBest", "Ours: also uses what nearby gauges read that day"),
    Entry("forest-kriging", BOTH, "forest_kriging:ForestKriging", "Forests and kriging (Jiang et al.)"),
    Entry("forest-correction", BOTH, "forest_correction:ForestCorrection", "Forests on normals (Sun et al.)"),
    Entry("gp-gauges", MONTHS, "single_fidelity:GaugeGP", "Gaussian process on the gauges alone"),
    Entry("gp-background", MONTHS, "single_fidelity:BackgroundGP", "Gaussian process on the background"),
    Entry("convcnp", MONTHS, "convcnp.model:ConvCNP", "Convolutional neural process (Tazi et al.)"),
    Entry("linear", BOTH, "regressions:Linear", "Linear regression on time, place and background"),
    Entry("forest", BOTH, "regressions:PlainForest", "Random forest on time, place and background"),
    Entry("svr", BOTH, "regressions:SupportVectors", "Support vectors on time, place and background"),
    Entry("scaling", BOTH, "baselines:Scaling", "The background times one factor"),
    Entry("climatology", BOTH, "baselines:Climatology", "What the gauges read in that calendar month"),
)
# Models that have been replaced. They are not offered, but saved runs and their commands still name them.
RETIRED = (
    Entry("best-v1", MONTHS, "best.first_edition:FirstMonthlyBest", "`best` as runs of format 1 saved it"),
    Entry("best-v1", DAYS, "daily.first_edition:FirstDailyBest", "`best` as runs of format 1 saved it"),
)
NAMES = tuple(dict.fromkeys(entry.name for entry in (*MODELS, *RETIRED)))
BASELINES = ("scaling", "climatology")


def models_for(step: Step) -> dict[str, Entry]:
    return {entry.name: entry for entry in MODELS if step in entry.steps}


def entry_of(name: str, step: Step) -> Entry:
    suitable = models_for(step)
    entries = suitable | {entry.name: entry for entry in RETIRED if step in entry.steps}
    if name not in NAMES:
        raise InputError(
            f"there is no model '{name}'", remedy=nearest(name, dict.fromkeys(entry.name for entry in MODELS))
        )
    if name not in entries:
        raise InputError(
            f"{name} does not suit a study whose step is a {step}",
            remedy=f"Use {next(iter(suitable))}, or another of: {', '.join(list(suitable)[1:])}.",
        )
    return entries[name]


def model_class(name: str, step: Step) -> type[Model]:
    module, attribute = entry_of(name, step).target.split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def default_model(study: Study) -> str:
    """The model that the dashboard and the brief open with: the study's `model`, or the first that suits it."""
    if study.model is None:
        without_background = "gp-gauges" if study.step == "month" else "climatology"
        return next(iter(models_for(study.step))) if study.background_name else without_background
    try:
        entry_of(study.model, study.step)
    except InputError as error:
        raise InputError(error.cause, path=study.source, place="`model`", remedy=error.remedy) from None
    return study.model


def make_model(name: str, step: Step, **options: Any) -> Model:
    """A model that has not been fitted yet."""
    return model_class(name, step)(name, **options)
