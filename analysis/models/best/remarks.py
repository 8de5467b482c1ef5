"""What the user should know about a fit of `best`, by month or by day."""

from rainshadow.analysis.models.best.climate import Climate
from rainshadow.data.phrases import counted, listing
from rainshadow.data.steps import DATE_FORMAT
from rainshadow.data.studies.study import Study


def fit_remarks(study: Study, climate: Climate, set_aside: tuple[str, ...]) -> str:
    sentences, step = [set_aside_remark(study, set_aside), climate.remarks], study.step
    if study.background_name:
        name, missing = study.background_name, study.background_at_gauges.isnull()
        if len(lacking := study.times[missing.all("station").values]):
            sentences.append(
                f"{name} lacks {counted(len(lacking), step)} ({listing(lacking.strftime(DATE_FORMAT[step]), 4)}), "
                "so the estimate there comes from the gauges and the usual seasons, with a wider interval."
            )
        if count := int((missing & ~missing.all("station")).any("time").sum()):
            sentences.append(
                f"{name} has gaps at {counted(count, 'gauge')}. Wherever it has no value, "
                "the estimate comes from the gauges, with a wider interval."
            )
    return " ".join(filter(None, sentences))


def set_aside_remark(study: Study, gauges: tuple[str, ...]) -> str:
    names = ", ".join(map(study.require_gauges().label, gauges))
    return names and f"Gauges set aside, as their totals are far from what the others imply: {names}."
