"""The tables that `rainshadow validate` prints."""

from collections.abc import Sequence

import pandas as pd

from rainshadow.analysis.verification.ablation import PARAMETERS
from rainshadow.analysis.verification.experiments import EXPERIMENTS
from rainshadow.analysis.verification.scores import SCORES, Sample, scoreboard
from rainshadow.analysis.verification.scores.board import TAZI_SCORES, caveats, gauges_own, mean_over_folds
from rainshadow.analysis.verification.trials import Outcome
from rainshadow.cli.terminal import say, show_table

MARKS = {"best": "*", "tied": "="}


def show_validation(sample: Sample, scores: Sequence[str]) -> None:
    board = scoreboard(sample, scores)
    say(f"{sample.study.name}: {sample.describe()}\n")
    cells = [_with_interval(*row) + f" {MARKS.get(standing, ' ')}" for *row, standing in _numbers(board)]
    table = _wide(board.assign(cell=cells, score=_titles(board)), "score")
    if own := gauges_own(sample, scores):
        table["the gauges"] = [SCORES[key].text(own[key]) if key in own else "" for key in scores]
    show_table(table.rename(columns={"score": "Pooled"}))
    say(
        "\nIn brackets, 95% intervals from resampling gauges. * best; = not significantly worse than the best."
    )
    say("MAE is of the median; bias, RMSE and r are of the mean.")
    if "record_coverage" in scores:
        say(f"Record coverage: {SCORES['record_coverage'].meaning}")
    if (count := sample.stations["fold"].nunique()) > 1:
        folds = mean_over_folds(sample)
        cells = [
            "" if pd.isna(row.mean) else f"{row.mean:.3f} ± {row.deviation:.2f}" for row in folds.itertuples()
        ]
        say()
        table = _wide(folds.assign(cell=cells, score=_titles(folds)), "score")
        show_table(table.rename(columns={"score": f"Mean of {count} folds"}))
        say(f"\n± one standard deviation. MLL is in Box-Cox space, with power {sample.transform.power:.3f}.")
    for caveat in caveats(sample, [*scores, *TAZI_SCORES * (count > 1)]):
        say(caveat)


def show_experiment(outcome: Outcome, table: pd.DataFrame) -> None:
    """A table for each score."""
    sample, scores = outcome.trials[0].sample, list(table["score"].unique())
    say(f"{outcome.model} on {sample.study.name}. {EXPERIMENTS[outcome.experiment].question}")
    for key in scores:
        say(f"\n{SCORES[key].title}")
        rows = table[table["score"] == key]
        if outcome.experiment in ("predictors", "groups", "parameters"):
            show_table(_ablation(outcome, rows, key))
            continue
        rows = rows.assign(cell=[_with_interval(*row) for *row, _ in _numbers(rows)])
        if outcome.experiment == "regions":
            rows = rows.assign(setting=rows["region"] + ": " + rows["setting"].str.lower())
            rows = rows.sort_values("region", kind="stable")
        show_table(_wide(rows, "setting").rename(columns={"setting": outcome.varied}))
    if outcome.importance is not None:
        shares = outcome.importance.sort_values(ascending=False)
        say()
        show_table(pd.DataFrame({"Predictor": shares.index, "Share of the fit": shares.map("{:.1%}".format)}))
    if outcome.shifts is not None:
        say("\nMean absolute shift in")
        shifts = outcome.shifts.rename(columns=PARAMETERS).map("{:.4f}".format)
        show_table(shifts.rename_axis(outcome.varied).reset_index())
    say("\nIn brackets, 95% intervals from resampling gauges, where five or more were tested.")
    for note in (*outcome.notes, *caveats(sample, scores)):
        say(note)


def _ablation(outcome: Outcome, rows: pd.DataFrame, key: str) -> pd.DataFrame:
    without = rows.drop_duplicates("setting")
    changes = outcome.changes(key)[["change", "low", "high"]].to_numpy()
    return pd.DataFrame(
        {
            outcome.varied: without["setting"],
            "Score": without["value"].map(SCORES[key].text),
            "Change": [_with_interval(key, *change) for change in changes],
        }
    )


def _numbers(board: pd.DataFrame) -> list[list]:
    return board[["score", "value", "low", "high", "standing"]].to_numpy().tolist()


def _with_interval(key: str, value: float, low: float, high: float) -> str:
    text = SCORES[key].text
    return text(value) if pd.isna(low) else f"{text(value)} ({text(low)}, {text(high)})"


def _titles(table: pd.DataFrame) -> list[str]:
    return [SCORES[key].title for key in table["score"]]


def _wide(table: pd.DataFrame, rows: str) -> pd.DataFrame:
    """The `cell` texts, with a column for each result, in the order in which they first appear."""
    return table.pivot_table("cell", rows, "name", aggfunc="first", sort=False).fillna("").reset_index()
