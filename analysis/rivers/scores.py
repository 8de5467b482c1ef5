"""What a table of water balances amounts to, in figures and in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rainshadow.data.phrases import counted

# Each score's heading, and how it is written.
RIVER_SCORES = {
    "rivers": ("Rivers", "{:,.0f}"),
    "above": ("River above precipitation", "{:.0%}"),
    "miss": ("Typical miss", "×{:.2f}"),
    "ratio": ("Median runoff / observed", "{:.2f}"),
    "coverage": ("In 95% range", "{:.0%}"),
    "width": ("Upper / lower", "×{:.1f}"),
}
# Evaporation is known no better than this, so precipitation within this factor of what rivers ask for is about right.
ABOUT_RIGHT = 1.12
# A runoff is never taken to be less than this, in mm a year, so that a ratio of two is finite.
TRICKLE = 0.1


def river_scores(balance: pd.DataFrame) -> pd.Series:
    """The `RIVER_SCORES` of a `water_balance`, without its flagged rivers.

    above      the share of rivers that carry more water than fell, glacier loss aside
    miss       exp(median |log(runoff / observed)|)
    ratio      the median of runoff / observed
    coverage   the share of rivers inside their 95% range
    width      the median ratio of that range's ends
    """
    rows = balance[balance["flag"] == ""]
    ratio = rows["runoff"].clip(lower=TRICKLE) / rows["observed"]
    inside = rows["observed"].between(rows["runoff_lower"], rows["runoff_upper"])
    scores = {
        "rivers": len(rows),
        "above": (rows["observed"] - rows["glacier_loss"] > rows["precipitation"]).mean(),
        "miss": np.exp(np.log(ratio).abs().median()),
        "ratio": ratio.median(),
        "coverage": inside[rows["runoff_upper"].notna()].mean(),
        "width": (rows["runoff_upper"] / rows["runoff_lower"].clip(lower=TRICKLE)).dropna().median(),
    }
    return pd.Series(scores, dtype=float)


def river_scoreboard(balances: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row of `river_scores` for each balance, on those of the first one's catchments that it covers."""
    catchments = next(iter(balances.values())).index
    scores = {name: river_scores(table[table.index.isin(catchments)]) for name, table in balances.items()}
    return pd.DataFrame(scores).T.query("rivers > 0")


def written(scores: pd.DataFrame) -> pd.DataFrame:
    """A `river_scoreboard` as text, under its headings."""
    return pd.DataFrame(
        {
            heading: [style.format(value) if np.isfinite(value) else "–" for value in scores[key]]
            for key, (heading, style) in RIVER_SCORES.items()
        },
        scores.index,
    )


def is_about_right(balance: pd.DataFrame) -> bool:
    """Whether the typical sound river of a `water_balance` asks for about as much as fell. True if there is none."""
    factor = balance.loc[balance["flag"] == "", "factor"].median()
    return not (factor > ABOUT_RIGHT or factor < 1 / ABOUT_RIGHT)


def verdict(balance: pd.DataFrame, name: str) -> str:
    """Whether the precipitation called `name` can supply the rivers of a `water_balance`."""
    rows, scores = balance[balance["flag"] == ""], river_scores(balance)
    if rows.empty:
        return f"No sound river is there to test {name}."
    factor, rivers = float(rows["factor"].median()), counted(len(rows), "river")
    change = f"{abs(factor - 1):.0%} {'more' if factor > 1 else 'less'}"
    if is_about_right(rows):
        sentences = [f"Judged by {rivers}, {name} brings about the right amount of water."]
    else:
        side = "dry" if factor > 1 else "wet"
        sentences = [
            f"Judged by {rivers}, {name} is too {side}: the typical river asks for {change} precipitation."
        ]
    if above := round(scores["above"] * len(rows)):
        sentences.append(
            f"In {above} of them ({scores['above']:.0%}) the river carries more water than fell."
        )
    sentences.append(f"A catchment's runoff is typically out by a factor of {scores['miss']:.2f}.")
    if seen := int(rows["seen"].sum()):
        share = (
            "all of these rivers"
            if seen == len(rows)
            else f"{seen} of these rivers, or ones that overlap them"
        )
        sentences.append(f"It learned from {share}, so this shows fit, not skill.")
    return " ".join(sentences)
