"""`rainshadow validate`"""

from pathlib import Path
from typing import Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import KeepOption, ModelOption, SettingsOption, StudyArgument
from rainshadow.data.errors import InputError


def validate(
    study: StudyArgument,
    model: ModelOption,
    folds: Annotated[
        str | None,
        typer.Option(
            metavar="SCHEME",
            help="column, clusters, random, elevation or region. By default column if there is one, else random. "
            "Write random:10 or clusters:3 for other than five folds.",
        ),
    ] = None,
    gauges: Annotated[
        str | None,
        typer.Option(
            metavar="ID,ID,...",
            help="Train on these gauges and test on the rest. With --folds or --experiment, use only these.",
        ),
    ] = None,
    keep: KeepOption = None,
    option: SettingsOption = None,
    scores: Annotated[
        str | None,
        typer.Option(metavar="KEY,KEY,...", help="The scores to print, such as kge,brier; or all."),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(min=0, help="An event is more than this many mm/day; by default 1.")
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="regions, predictors, groups, parameters, gauges or record."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Write a .csv of each held-out station and step, or of an experiment's scores."),
    ] = None,
) -> None:
    """Score a model at gauges that it never saw, beside the baselines."""
    from rainshadow.analysis.exports import outputs
    from rainshadow.analysis.models import make_model
    from rainshadow.analysis.progress import stage
    from rainshadow.analysis.verification import held_out
    from rainshadow.analysis.verification.experiments import run_experiment
    from rainshadow.analysis.verification.folds import train_on
    from rainshadow.analysis.verification.scores import Sample
    from rainshadow.cli import score_tables
    from rainshadow.cli.terminal import progress_bar, say

    if out:
        arguments.check_output(out, ".csv")
        arguments.spare_inputs(out, [study])
    if folds and experiment == "regions":
        raise InputError("the experiment on regions makes its own folds", remedy="Leave out --folds.")
    keys, settings = _read_scores(scores, slow=not experiment), arguments.read_settings(option)
    opened = arguments.load_study(study, keep)
    make_model(model, opened.step, **settings)  # refuses a wrong name or option before any work
    chosen = arguments.read_names(gauges)
    if chosen and (folds or experiment):
        opened, chosen = opened.with_gauges(chosen), []
    arguments.tell_of_flags(opened)

    if experiment:
        with progress_bar() as progress:
            outcome = run_experiment(opened, model, experiment, folds=folds, progress=progress, **settings)
            outcome = outcome.viewed(lambda sample: sample.judged(threshold=threshold))
            table = outcome.table(keys)
        score_tables.show_experiment(outcome, table)
    else:
        with progress_bar() as progress:
            splits = train_on(opened, chosen) if chosen else folds
            report = stage(progress, 0, 0.9)
            result = held_out.validate(opened, model, folds=splits, progress=report, **settings)
            progress(0.9, "Fitting the baselines")
            sample = Sample.shared_by(held_out.with_baselines(result)).judged(threshold=threshold)
        table = result.table()
        score_tables.show_validation(sample, keys)
    if out:
        outputs.write_csv(table, out, simulated=opened.simulated)
        say(f"Wrote {out}")


def _read_scores(text: str | None, *, slow: bool) -> list[str]:
    from rainshadow.analysis.verification.scores.table import (
        DEFAULT_SCORES,
        SCORES,
        SLOW_SCORES,
        check_scores,
    )

    if text in (None, "all"):
        return list(SCORES if text else DEFAULT_SCORES + SLOW_SCORES * slow)
    keys = list(dict.fromkeys(arguments.read_names(str(text).lower()) or [""]))
    check_scores(keys)
    return keys
