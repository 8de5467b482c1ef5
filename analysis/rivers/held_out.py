"""Water balances of rivers that the model never saw."""

from typing import Any

import pandas as pd

from rainshadow.analysis.estimate import fit
from rainshadow.analysis.models import NAMES
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.sampling import SampledCatchments
from rainshadow.analysis.verification.folds import FOLD_COUNT
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.studies.study import Study


def river_folds(rivers: Rivers) -> pd.Series:
    """Each catchment's fold, or "" if it always trains. If none is given, whole river systems are dealt into folds."""
    folds = rivers.table["fold"].copy()
    if (folds != "").any():
        return folds
    sizes = [0] * FOLD_COUNT
    for system, size in rivers.systems.value_counts().items():
        smallest = sizes.index(min(sizes))
        folds[rivers.systems == system] = str(smallest + 1)
        sizes[smallest] += size
    return folds


def held_out_balance(study: Study, name: str, *, progress: Progress = silent, **options: Any) -> pd.DataFrame:
    """The `water_balance` of each catchment that has a fold, for a model, a product or normals.

    A model is fitted once for each fold, without that fold's catchments and any that overlap them.
    """
    SampledCatchments.of(study)  # says what the study lacks, before any fit
    rivers = study.require_rivers()
    folds = river_folds(rivers)
    tested = study.with_rivers(folds.index[folds != ""])
    if name not in NAMES:
        if name not in (
            known := [*study.products_and_normals, *(f"{each} normals" for each in study.normals)]
        ):
            remedy = nearest(name, [*NAMES, *known])
            raise InputError(f"there is no model, product or normals called '{name}'", remedy=remedy)
        if options:
            raise InputError(f"{name} is not a model, so it has no options", remedy="Leave them out.")
        return water_balance(tested, study.product(name), progress).assign(fold=folds)

    tables, labels = [], sorted(set(folds) - {""})
    for done, label in enumerate(labels):
        report = stage(
            progress, done / len(labels), (done + 1) / len(labels), f"Fold {done + 1} of {len(labels)}: "
        )
        test = list(folds.index[folds == label])
        unseen = {*test, *rivers.overlapping(test)}
        training = study.with_rivers([river for river in rivers.ids if river not in unseen])
        estimate = fit(training, name, progress=stage(report, 0, 0.8), **options)
        if estimate.model.climate is None:  # it does not learn from rivers, so one fit serves every fold
            return water_balance(tested, estimate, stage(progress, 0.3, 1)).assign(fold=folds)
        if len(SampledCatchments.of(held := study.with_rivers(test))):
            tables.append(water_balance(held, estimate, stage(report, 0.8, 1)))
    table = pd.concat(tables) if tables else water_balance(tested, estimate)
    return (
        table.loc[folds.index.intersection(table.index, sort=False)]
        .assign(fold=folds)
        .rename_axis("catchment")
    )
