"""`rainshadow rivers`"""

from pathlib import Path
from typing import Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import KeepOption, SettingsOption, StudyArgument


def rivers(
    study: StudyArgument,
    model: Annotated[str, typer.Option(metavar="NAME", help="A model such as best, a product, or normals.")],
    out: Annotated[
        Path | None, typer.Option(help="Write a .csv of each held-out catchment, in mm a year.")
    ] = None,
    keep: KeepOption = None,
    option: SettingsOption = None,
) -> None:
    """Score a model or a product at rivers that it never saw: does enough water fall to supply them?"""
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.models import NAMES
    from rainshadow.analysis.rivers.balance import COLUMNS, balances_of_products
    from rainshadow.analysis.rivers.held_out import held_out_balance, river_folds
    from rainshadow.analysis.rivers.scores import river_scoreboard, verdict, written
    from rainshadow.cli.terminal import progress_bar, say, show_table, warn
    from rainshadow.data.phrases import listing
    from rainshadow.data.studies.study import SIMULATED

    if out:
        arguments.check_output(out, ".csv")
        arguments.spare_inputs(out, [study])
    settings = arguments.read_settings(option)
    opened = arguments.load_study(study, keep)
    with progress_bar() as progress:
        table = held_out_balance(opened, model, progress=progress, **settings)
        progress(1.0, "Weighing the products")
        others = balances_of_products(opened)
    folds = river_folds(opened.require_rivers())
    if len(absent := folds.index[folds != ""].difference(table.index)):
        warn(f"Left out, as {model} or the study does not cover them: {listing(absent, 10)}.")
    for river, reason in table["flag"][table["flag"] != ""].items():
        warn(f"River {river} is not scored: {reason}.")
    if opened.simulated:
        say(SIMULATED)
    if model in NAMES and model in others:
        others[f"{model} (product)"] = others[model]
    scores = river_scoreboard({model: table} | {name: rows for name, rows in others.items() if name != model})
    show_table(written(scores).reset_index(names="Held-out rivers"))
    say(f"\n{verdict(table, model)}")
    if out:
        outputs.write_csv(table[list(COLUMNS)].reset_index(), out, simulated=opened.simulated)
        say(f"Wrote {out}")
