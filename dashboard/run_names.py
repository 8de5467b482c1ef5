"""What a run is called: its model, and what it learned from."""

import itertools
from collections.abc import Collection
from dataclasses import replace

from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.at_rivers import learned_rivers
from rainshadow.data.phrases import counted

LONGEST_OPTIONS = 30


def named(run: Run, taken: Collection[str]) -> Run:
    """The run under its `run_name`. One that has it already is not copied, so what was drawn of it is found again."""
    name = run_name(run, taken)
    return run if run.estimate.name == name else replace(run, estimate=run.estimate.named(name))


def run_name(run: Run, taken: Collection[str]) -> str:
    """Such as "best: 240 gauges, 52 rivers" if it had everything, or "mfgp on 18 gauges" if it had not.

    Legends show only what stands before a colon, so that part differs from every name that is `taken`.
    """
    model = run.estimate.model
    options = ", ".join(f"{key}={value}" for key, value in run.options.items())
    if len(options) > LONGEST_OPTIONS or ":" in options:
        options = "own options"
    name = f"{model.name} ({options})" if options else model.name
    gauges, rivers = counted(len(run.gauges), "gauge"), len(learned_rivers(model))
    detail = ""
    if run.rivers_left_out and model.climate:
        name += f" on {gauges} and {counted(rivers, 'river') if rivers else 'no rivers'}"
    elif run.left_out or run.excluded:
        name += f" on {gauges}"
    else:
        detail = f": {gauges}, {counted(rivers, 'river')}" if rivers else f": {gauges}"
    name += f" ({len(run.excluded)} excluded)" * bool(run.excluded)
    shorts = {other.split(":")[0] for other in taken}
    repeats = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(short for short in repeats if short not in shorts) + detail
