"""Every model on every real study, printed as the table in docs/models.md."""

from benchmarks.figures import REAL_DATA, Figure
from benchmarks.skill import STUDIES, headline
from rainshadow.analysis import validate
from rainshadow.analysis.models import MODELS, models_for
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import score_product
from rainshadow.data import Study, open_study

COLUMNS = {
    "sparse Europe": ("rmse", "mll"),
    "rich Europe": ("rmse", "mll"),
    "hma": ("mae", "crps"),
    "Valparaíso": ("crps",),
}
VARIANTS = [
    ("mfgp", {"kernel": "paper"}),
    ("mfgp", {"form": "nonlinear"}),
    ("gp-gauges", {"kernel": "periodic"}),
]
BACKGROUND = "raw background"


def measure() -> list[Figure]:
    studies = {place: open_study(REAL_DATA / file) for place, file in STUDIES.items()}
    header = [f"{place} {score.upper()}" for place, scores in COLUMNS.items() for score in scores]
    print(f"| Model | {' | '.join(header)} |\n|---|{'--:|' * len(header)}")
    plain = [(name, {}) for name in dict.fromkeys(entry.name for entry in MODELS)]
    for model, options in [*plain, (BACKGROUND, {}), *VARIANTS]:
        cells = [
            cell for place, study in studies.items() for cell in _cells(study, model, options, COLUMNS[place])
        ]
        label = ", ".join([model, *(f"{key}={value}" for key, value in options.items())])
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
    return []


def _cells(study: Study, model: str, options: dict[str, str], scores: tuple[str, ...]) -> list[str]:
    too_large = options.get("kernel") == "paper" and study.gauges.values.count() > 6000
    if model == BACKGROUND:
        values = headline(score_product(study, study.background, make_folds(study, "column")))
    elif model in models_for(study.step) and not too_large:
        values = headline(validate(study, model, folds="column", **options))
    else:
        return [""] * len(scores)
    return [f"{values[score]:.3f}".replace("nan", "") for score in scores]
