"""Telling precipitation from the other quantities that share its tables, by their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from rainshadow.data.tables.headings import plain, roles, split_units

# Words that no gauge has in its name.
_OTHER = re.compile(
    r"(?<![a-z])(?:temperatur\w*|(?:air|max|min|mean|avg|p|soil) ?temp|temp(?: ?(?:max|min|mean|avg|c)\b)"
    r"|t ?(?:max|min|mean|avg|air|dew|2m)\w*|(?:max|min) ?t|tas(?:max|min)|humidity|rel ?hum\w*|(?:rh|qv|ws|wd)\d+m"
    r"|radiation|irradiance|srad|allsky|clrsky|sunshine(?: hours|$)|pressure|dew ?point|wind ?(?:speed|dir\w*|gusts?)"
    r"|evapo\w+|et0|discharge|streamflow|snow ?depth|snwd|soil moisture|cloud ?cover|batt(?:ery|v)|voltage"
    r"|airtc|tmoy|suhu|s[iı]cakl[iı]k|umidade|humedad|humidite|(?:luft)?feuchte|температур\w*|[tт] воздуха"
    r"|влажность|давление|расход|[хҳ]арорат)(?![a-z])|气温|温度|湿度|气压|风速|日照|蒸发|辐射"
    rf"|{plain('तापमान')}|{plain('तापक्रम')}"
)
# What is worked out from precipitation, but is not a record of it.
_DERIVED = re.compile(
    r"\b(?:norms?|normals?|норма|climatolog\w+|long term (?:mean|average)|anomal\w+|departure|probability|duration"
    r"|(?:precipitation|rain) hours|rainy days|lt[am]|(?:mean|average) \d{4} \d{4})\b"
)
_OTHER_UNITS = re.compile(
    r"(?:°|º|deg(?:rees?)?[ _]?)[cfk]|℃|celsius|kelvin|%.*|(?:k?w|[mk]?j|kw-?hr?) ?/? ?m\^?-?[2²].*|[hk]pa|mbar"
    r"|km/h|m[3³]/s|g/kg|volts?"
)
# Abbreviations that could also be a station's code.
_SHORT = re.compile(
    r"(?:t|ta|tx|tn|tm|tg|td|ts|tt|tem|temp|tmp|tas|d2m|rh|hum|hmd|hurs|ws|wd|wnd|wind|[uv]10|ps|sp|slp|msl|pres"
    r"|rad|slr|solar|ssrd?|rsds|[sl]w ?(?:in|down)|sun|et|eto|pet|evap?|q|flow|runoff|sd|swe|snow|snowfall|lpa|clim)"
    r"(?: (?:avg|mean|max|min|sum|obs|c|k))*"
)
# As the whole heading of a column these are sure, though a file may well be called temp.csv.
HEADINGS = re.compile(r"temp|[sl]w ?(?:in|down)|ssrd|rsds|solar|wind|runoff|flow|evap")
_SHORT_RAIN = ("p", "pr", "pre", "tp", "rf")


@lru_cache(maxsize=4096)
def is_other(name: str, *, derived: bool = True) -> bool:
    """Whether a heading or a name is surely that of another quantity or, with `derived`, such as a normal."""
    words, units = plain(name), (split_units(name)[1] or "").lower()
    return bool(_OTHER.search(words) or _OTHER_UNITS.fullmatch(units) or (derived and _DERIVED.search(words)))


def may_be_other(name: str) -> bool:
    return is_other(name) or "weather" in roles(name) or _SHORT.fullmatch(plain(name)) is not None


def is_precipitation(name: str) -> bool:
    return not is_other(name) and (roles(name).get("value") == 0 or plain(name) in _SHORT_RAIN)


def mentions_precipitation(text: str) -> bool:
    """As in "Rainfall and temperature", or the name of a file."""
    return any(roles(word).get("value") == 0 for word in plain(text).split())


def other_twins(names: Sequence[str]) -> set[str]:
    """Names that differ from one of precipitation only in a quantity: Leh-T from Leh-P, or Leh_temp from Leh."""
    families: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    whole, twins = {plain(name) for name in names}, set()
    for name in names:
        words = plain(name).split()
        for at, word in enumerate(words):
            families[*words[:at], "", *words[at + 1 :]][name] = word
            if word in ("tem", "temp", "tmp", "rh") and " ".join(words[:at] + words[at + 1 :]) in whole:
                twins.add(name)
    for family in families.values():
        others = {name for name, word in family.items() if not is_precipitation(word)}
        if len(others) < len(family) and all(may_be_other(family[name]) for name in others):
            twins |= others
    return twins
