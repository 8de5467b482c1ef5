"""What a brief rests on. Files go by their names alone, as the brief will leave this computer."""

from pathlib import Path

from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard.report.findings import Findings
from rainshadow.data.phrases import counted, listing
from rainshadow.data.products import Product
from rainshadow.data.studies.study import Study


def sources(findings: Findings, study: Study) -> dict[str, str]:
    """By kind. `study` is the whole one, with any gauges that a run left out."""
    source = findings.regional.source
    found = _of_run(findings.estimate, study) if findings.estimate else {"Product": _product(source)}
    others = [name for name, product in study.products_and_normals.items() if product is not source]
    if others:
        found["Compared with"] = f"{listing(others)}."
    if study.temperature is not None:
        found["Temperature"] = f"Monthly normals{_from(study.temperature)}."
    if study.terrain is not None:
        found["Terrain"] = f"Cells of {study.terrain.resolution:.2g}°{_from(study.terrain)}."
    return found | {"Rivers and towns on maps": "Natural Earth."}


def _of_run(run: Estimate, study: Study) -> dict[str, str]:
    model, gauges = run.model, run.study.require_gauges()
    kept = int(gauges.flags["overruled"].sum())
    found = {
        "Model": f"{model.name}.",
        "Gauges": f"{len(gauges)} of {len(study.require_gauges())}{_from(gauges)}. Quality control set aside "
        f"{counted(len(gauges.flags) - kept, 'reading')}{f'; {kept:,} more were flagged and kept' if kept else ''}.",
    }
    if model.background is not None:
        found["Background"] = _product(model.background)
    if others := [name for name in (*study.products, *study.fields) if name in model.predictors]:
        found["Further predictors"] = f"{', '.join(others)}."
    if climate := model.climate:
        if normals := climate.guess.normals:
            found["Normals"] = _product(normals)
        if climate.rivers:
            found["Gauged rivers"] = f"{len(climate.rivers)}{_from(study.require_rivers())}."
    return found


def _product(product: Product) -> str:
    return f"{product.name}{_from(product)}{', itself built with gauges' * product.uses_gauges}."


def _from(data: object) -> str:
    source = getattr(data, "source", "")
    return f", from {Path(source).name}" if source else ""
