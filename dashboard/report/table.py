"""The long brief's table: every region's rounded figures, as text."""

import numpy as np
import pandas as pd

from rainshadow.analysis.regions import wording, years
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion

NOTES = {
    "†": "† Mostly an assumed allowance, with no odds.",
    "*": "* Cannot be told from normal.",
    "Land above the gauges": "“Land above the gauges” is higher than the region's highest gauge or, if it has none, "
    "than every gauge used.",
}


def region_figures(
    findings: Findings, question: SeasonQuestion | None, scale: int
) -> tuple[pd.DataFrame, str]:
    """From the wettest to the driest, without the columns that would be empty; and the notes that it needs."""
    table = findings.table.sort_values("mean", ascending=False)
    rows, units = [row for _, row in table.iterrows()], findings.timespan.units
    amounts = [wording.rounded(*row[["mean", "lower", "upper"]]) for row in rows]
    verdicts = {
        years.RISING: "rising",
        years.FALLING: "falling",
        years.NO_TREND: "unclear",
        years.NETWORK: "unclear",
    }
    columns = {
        f"Estimate ({units})": [mean for mean, _, _ in amounts],
        "Range": [
            f"{lower} to {upper}{'†' * wording.is_assumed(row)}" if upper != "–" else "–"
            for (_, lower, upper), row in zip(amounts, rows, strict=True)
        ],
        "Volume (km³)": [wording.rounded(*row[["km3", "km3_lower", "km3_upper"]])[0] for row in rows],
        f"{findings.season} against normal": [
            f"{wording.signed(row['departure'])}%{'*' * (not row['significant'])}"
            if np.isfinite(row["departure"])
            else "–"
            for row in rows
        ],
        f"Class over {scale} months": table[f"spi{scale}_class"].fillna("").replace("", "–"),
        "Trend": [verdicts.get(verdict, "–") for verdict in table["trend_verdict"]],
        "Gauges in it": [f"{count:.0f}" if np.isfinite(count) else "–" for count in table["gauges"]],
        "Land above the gauges": table["above"].map(_share),
    }
    if (table["covered"] < wording.WHOLE).any():
        columns["Area covered"] = [
            "all" if share >= wording.WHOLE else _share(share) for share in table["covered"]
        ]
    if question is not None:
        chances = findings.chances(question)["chance"].map(wording.percent)
        columns[f"Chance that {findings.season} was {question.comparison}"] = chances
    texts = pd.DataFrame(columns, table.index)
    texts = texts.loc[:, (texts != "–").any()]
    printed = " ".join([*texts.columns, *texts.to_numpy().ravel()])
    return texts, " ".join(note for sign, note in NOTES.items() if sign in printed)


def _share(share: float) -> str:
    return wording.percent(share) if share else "none"
