"""`rainshadow inspect`"""

from pathlib import Path
from typing import Annotated

import typer

from rainshadow.cli import arguments
from rainshadow.cli.arguments import StepChoice
from rainshadow.data.errors import InputError


def inspect(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...", help="A study, a catchment, a folder, or the files of one data set."
        ),
    ],
    step: Annotated[StepChoice | None, typer.Option(help="Average to this step.")] = None,
    units: Annotated[str | None, typer.Option(help="The units, if the files do not state them.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the values in mm/day to a .nc or .csv file.")
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="A study key that settles how to read the files. May be repeated."
        ),
    ] = None,
    flags: Annotated[
        bool, typer.Option("--flags", help="List every doubted reading, not just the first few.")
    ] = False,
) -> None:
    """Say what a study or a set of files holds: kind, units, period, grid, gaps and flags."""
    from rainshadow.cli.terminal import say
    from rainshadow.data.inspection.describing import NO_VALUES
    from rainshadow.data.inspection.inspecting import inspect_paths, long_table

    if out:
        arguments.check_output(out, ".nc", ".csv")
        arguments.spare_inputs(out, paths)
    keys = arguments.read_keys(key, units)
    found = inspect_paths(paths, step=step.value if step else None, keys=keys, joined=bool(out or step))
    if found.study and found.study.model is not None:
        from rainshadow.analysis.models import default_model

        default_model(found.study)  # which refuses a name that the study cannot open with
    for title, facts in found.sections.items():
        say(title)
        for name, fact in facts.items():
            say(f"  {name:<10} {fact}")
    shown = found.flags.each if flags else found.flags.brief[:10]
    for label, lines in (("Flag", shown), ("Note", found.notes), ("Warning", found.warnings)):
        for line in lines:
            say(f"{label}: {line}")
    if len(shown) < len(found.flags.each):
        say(f"Add --flags to list all {len(found.flags.each):,} doubted readings.")
    if out is None:
        return
    if found.reading is None:
        raise InputError("there is no precipitation here to write", path=paths[0], remedy="Leave out --out.")
    if any(facts.get("mean") == NO_VALUES for facts in found.sections.values()):
        remedy = "See the gaps and notes above, and check `missing`, the period and --step."
        raise InputError("has no values to write", path=paths[0], remedy=remedy)
    from rainshadow.analysis.exports import outputs, write_grids

    if out.suffix == ".csv":
        outputs.write_csv(
            long_table(found.reading), out, simulated=bool(found.study and found.study.simulated)
        )
    else:
        dataset = found.reading.values.to_dataset(name="precipitation")
        attributes = outputs.provenance(found.study) | {"step": found.reading.step}
        write_grids(outputs.described(dataset, attributes), out)
    say(f"Wrote {out}")
