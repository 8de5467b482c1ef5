"""The help pages. They are markup that the browser opens by itself, so they need no server and no network."""

from html import escape
from pathlib import Path

from rainshadow.analysis.models import models_for
from rainshadow.data.steps import Step

TOUR, MODELS, TERMS = (
    page.strip() for page in Path(__file__).with_name("help.html").read_text("utf-8").split("<hr>")
)


def help_button(step: Step) -> str:
    pages = {"A short tour": TOUR, "Which model to choose": _models(step), "What the terms mean": TERMS}
    return _opener("Help", pages)


def model_advice(step: Step) -> str:
    return _opener("Which model?", {"Which model to choose": _models(step)})


def _models(step: Step) -> str:
    rows = (
        f"<dt>{escape(entry.name)}</dt><dd>{escape(entry.summary)}</dd>"
        for entry in models_for(step).values()
    )
    return f"{MODELS}<dl>{''.join(rows)}</dl>"


def _opener(label: str, pages: dict[str, str]) -> str:
    """A button, and the sheet that it opens. The first page shows, and the others open in its place."""
    sections = "".join(
        f'<details name="page"{" open" * (index == 0)}><summary>{title}</summary>{content}</details>'
        for index, (title, content) in enumerate(pages.items())
    )
    return (
        f'<button class="opens" popovertarget="help">{label}</button>'
        f'<div id="help" class="help" popover role="dialog" aria-label="{label}">'
        f'<button popovertarget="help" autofocus>Close</button>{sections}</div>'
    )
