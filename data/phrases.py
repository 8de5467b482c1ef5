"""Names and counts as they stand in messages."""

from collections.abc import Iterable, Mapping
from html import escape


def listing(items: Iterable[object], most: int = 6) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    """Such as "1 month" or "1,200 gauges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def readable(name: object) -> str:
    """A label from a file as people write it: "Amu_Darya" is "Amu Darya". Links and tables of data keep the label."""
    return " ".join(str(name).replace("_", " ").split()) or str(name)


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def html_card(title: str, facts: Mapping[str, str], note: str = "") -> str:
    """A small table of facts, for a notebook."""
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td style='text-align: left'>{escape(fact)}</td></tr>"
        for name, fact in facts.items()
    )
    return (
        f"<div><strong>{escape(title)}</strong><table>{rows}</table>{note and f'<p>{escape(note)}</p>'}</div>"
    )
