"""What the user should know about a fit of `best`, by month or by day."""

from rainshadow.analysis.models.best.climate import Climate
from rainshadow.data.phrases import counted
from rainshadow.data.steps import describe_span
from rainshadow.data.studies.study import Study


def fit_remarks(study: Study, climate: Climate, set_aside: tuple[str, ...]) -> str:
    sentences, step = [set_aside_remark(study, set_aside), climate.remarks], study.step
    if study.background_name:
        lacking = study.times[study.background_at_gauges.isnull().all("station").values]
        if len(lacking):
            sentences.append(
                f"{study.background_name} lacks {counted(len(lacking), step)} ({describe_span(lacking, step)}), "
                "so the estimate there comes from the gauges and the usual seasons, with a wider interval."
            )
    return " ".join(filter(None, sentences))


def set_aside_remark(study: Study, gauges: tuple[str, ...]) -> str:
    names = ", ".join(map(study.require_gauges().label, gauges))
    return names and f"Gauges set aside, as their totals are far from what the others imply: {names}."
