"""What a file's name says: its date, and the quantity that it holds."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

_YEAR, _MONTH, _DAY = r"(?<![\dvV])(?P<Y>(?:18|19|20|21)\d\d)", r"(?P<m>0[1-9]|1[0-2])", r"(?P<d>[0-3]\d)"
_CLOCK = r"(?:(?:-S|[._T])?(?P<H>[01]\d|2[0-3])(?:[:_]?(?P<M>[0-5]\d)(?:[:_]?00)?)?(?![\da-y]))?"
# From the most exact spelling to the least. A lone digit after a month is a pentad or dekad.
_IN_NAMES = (
    (rf"{_YEAR}(?P<gap>[-._]?){_MONTH}(?P=gap){_DAY}{_CLOCK}(?!\d)", "day"),
    (rf"{_YEAR}\.?(?P<j>[0-3]\d\d)(?:\.(?P<H>[0-2]\d))?(?!\d)", "day"),
    (rf"{_YEAR}[-._]?{_MONTH}(?![-._]?\d)", "month"),
    (rf"{_YEAR}(?![-._]?\d)", "year"),
)
PART = re.compile(
    rf"{_YEAR}[-._]?{_MONTH}(?:[-._]?(?P<word>d|dk|de[ck]|de[ck]ade?|p|pt|pen|pentad)[-._]?|(?P<gap>[-._]?))"
    r"(?P<n>[1-6])(?![\da-z]|\.\d)",
    re.IGNORECASE,
)
# Each month's English name, in full or by its first three letters.
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
MONTH_NAME = re.compile(rf"(?<![a-z])(?:sept|{'|'.join(f'{n}|{n[:3]}' for n in _MONTHS)})(?![a-z])", re.I)

TEMPERATURE = r"t2m|2t|tas|tair|tavg|tmean|tmp|air|(?:air_|mean_)?temp(?:erature)?"
_WORDS = {
    "precipitation": r"pr|pre|prec|pcp|ppt|tp|rr|rf|rfe|rain[a-z]*|[a-z]*(?:precip|prcp|rainfall)[a-z]*",
    "temperature": TEMPERATURE,
    "terrain": r"dem|d[st]m|(?:srtm|elev|terrain|gmted|topo|orog)[a-z]*",
    "other": r"t(?:as)?_?(?:max|min)|tm[nx]|lst|ndvi|evi|lai|albedo|p?et|aet|evap[a-z]*|rh|hurs|humidity|wind|rsds"
    r"|srad|vapr|vpd|swe|snow[a-z]*|soil[a-z]*|slope|aspect|land_?(?:cover|use)|lulc|mask|bio(?=_?\d)",
}


class Part(NamedTuple):
    """A numbered part of a month, as in "2020.06.3" or "202006-dk3"."""

    month: pd.Timestamp
    number: int
    word: str
    """What stands before the number: a word for a dekad or a pentad, a mark such as ".", or nothing."""


def date_in_name(name: str) -> tuple[pd.Timestamp, str | None] | None:
    """The one date in a name and what it spans: "year", "month", "day", or None for a time of day."""
    for pattern, span in _IN_NAMES:
        if not (matches := list(re.finditer(pattern, name))):
            continue
        if len({match[0] for match in matches}) > 1 or re.search(
            rf"{_YEAR}[-._]$", name[: matches[0].start()]
        ):
            return None
        parts = {key: int(text) for key, text in matches[0].groupdict().items() if text and key != "gap"}
        try:
            date = pd.Timestamp(
                parts["Y"], parts.get("m", 1), parts.get("d", 1), parts.get("H", 0), parts.get("M", 0)
            )
        except ValueError:
            return None
        date += pd.Timedelta(days=parts.get("j", 1) - 1)
        return (date, None if "H" in parts else span) if date.year == parts["Y"] else None
    return None


def step_in_name(name: str) -> tuple[pd.Timestamp, str | None] | None:
    """As `date_in_name`, for a file of one step, whose name may also put the month first or spell it out."""
    found = date_in_name(name)
    if found and found[1] != "year":
        return found
    if (part := part_in_name(name)) and part.word:
        return part.month + pd.Timedelta(days=part.number - 1), "part"
    # Other names with two numbers before the year leave open which is the day.
    if chelsa := re.match(rf"CHELSA_[a-z]+_{_DAY}_{_MONTH}_{_YEAR}_V", name):
        return date_in_name(f"{chelsa['Y']}-{chelsa['m']}-{chelsa['d']}")
    if not found or re.search(rf"\d[-._]\d\d[-._]{_YEAR}", name):
        return None
    if numbered := re.search(rf"(?<![\da-zA-Z]){_MONTH}[-._]{_YEAR}", name):
        return found[0].replace(month=int(numbered["m"])), "month"
    if len(words := MONTH_NAME.findall(name)) == 1 and not re.search(rf"(?<!\d)\d\d?[-._ ]?{words[0]}", name):
        return found[0].replace(month=month_number(words[0])), "month"
    return None


def part_in_name(name: str) -> Part | None:
    if not (found := PART.search(name)):
        return None
    month = pd.Timestamp(int(found["Y"]), int(found["m"]), 1)
    return Part(month, int(found["n"]), (found["word"] or found["gap"]).lower())


def month_number(word: str) -> int:
    return next(number for number, name in enumerate(_MONTHS, 1) if name.startswith(word.lower()))


def quantities_in_name(path: Path) -> list[str]:
    """Which of "precipitation", "temperature", "terrain" and "other" a file is named for, or else its folder."""
    named = [
        quantity
        for quantity, words in _WORDS.items()
        if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", path.name, re.IGNORECASE)
    ]
    if named or path.parent.name.lower() in ("tmp", "temp"):  # such folders hold anything
        return named
    return [each for each, words in _WORDS.items() if re.fullmatch(words, path.parent.name, re.IGNORECASE)]
