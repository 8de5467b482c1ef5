"""A region's card on screen: the finding, a few figures, the evidence, and two charts, laid out around a map."""

from html import escape
from pathlib import Path

from rainshadow.analysis.regions import wording
from rainshadow.dashboard import widgets
from rainshadow.dashboard.figures.frame import FigureFrame
from rainshadow.dashboard.parts import Column, Markup
from rainshadow.dashboard.report import facts
from rainshadow.dashboard.report.caveats import undercatch
from rainshadow.dashboard.report.findings import Findings, SeasonQuestion
from rainshadow.data.errors import InputError

STYLESHEET = Path(__file__).with_name("card.css").read_text(encoding="utf-8")


def words() -> Markup:
    """An empty pane for `lead` or `checks`."""
    pane = widgets.html()
    pane.stylesheets = [*pane.stylesheets, STYLESHEET]
    return pane


def lead(findings: Findings, region: str, question: SeasonQuestion | None, scale: int) -> str:
    card = findings.card(region)
    finding, unanswered = facts.finding(card), ""
    if question is not None:
        try:
            finding = facts.answer(findings, region, question)
        except InputError as error:
            unanswered = widgets.words(f"That cannot be answered: {error}", "warning")
    run = findings.estimate
    source = f"the model {run.model.name}" if run else card.source.name
    about = f"{findings.period} · {facts.area(card)} · from {source}"
    tiles = "".join(
        f"<div><dt>{escape(label)}</dt><dd><b>{escape(value)}</b>{escape(detail)}</dd></div>"
        for label, value, detail in facts.facts(card, findings.season, scale)
    )
    return (
        f'<p class="finding" role="status"><b>{escape(finding[0])}</b> <span>{escape(finding[1])}</span></p>'
        f"{widgets.words(about)}{unanswered}"
        f'<dl class="facts">{tiles}</dl>'
    )


def checks(findings: Findings, region: str) -> str:
    """What the gauges, the other products and the rivers say. The last two can take a second."""
    card, run = findings.card(region), findings.estimate
    lines = {"Outline": findings.traced.caveat if findings.traced else ""}
    if evidence := facts.evidence(card):
        lines["Evidence"] = f"{evidence} {undercatch(run) if run else ''}"
        lines["Products"] = wording.others(card.products, card.timespan)
        lines["Rivers"] = card.river.words
    rows = (f"<dt>{label}</dt><dd>{escape(text)}</dd>" for label, text in lines.items() if text)
    return f'<dl class="checks">{"".join(rows)}</dl>'


def layout(
    controls: object, figures: tuple[FigureFrame, ...], switches: tuple[object, ...], *texts: object
) -> Column:
    """`figures` are the map, which goes under its `controls`, and the charts, which each go under a switch."""

    def part(name: str, *views: object, sizing_mode: str = "stretch_both") -> Column:
        return Column(*views, sizing_mode=sizing_mode, css_classes=[name], stylesheets=[STYLESHEET])

    for figure in figures:
        figure.wrap_title()
    map_view, *charts = figures
    return part(
        "card",
        part("card-words", *texts, sizing_mode="stretch_width"),
        part("card-map", controls, map_view),
        part("card-charts", *(part("card-chart", *pair) for pair in zip(switches, charts, strict=True))),
    )
