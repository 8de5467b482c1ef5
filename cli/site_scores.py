"""Printing the scores of the forcing and of snow."""

from rainshadow.analysis.forcing.evaluation import Evaluation
from rainshadow.analysis.verification.scores import SCORES
from rainshadow.cli.terminal import say, show_table, warn
from rainshadow.data.phrases import counted, listing
from rainshadow.data.weather.quantities import QUANTITIES, SNOW_QUANTITIES


def show_scores(evaluation: Evaluation, variable: str) -> None:
    for reason, sites in evaluation.left_out.items():
        warn(f"Left out, {reason}: {listing(sites)}.")
    units, count = (QUANTITIES | SNOW_QUANTITIES)[variable].units, evaluation.sites["station"].nunique()
    say(
        f"Daily {variable} {'from 0 to 1' if units == '1' else f'in {units}'}: means over {counted(count, 'site')}"
    )
    table = evaluation.summary.map(lambda value: "" if value != value else f"{value:z.4g}")
    show_table(table.rename(columns=lambda key: SCORES[key].label).rename_axis("Estimate").reset_index())
