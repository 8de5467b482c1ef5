"""What the heading of a column says: its role and its units."""

import re
import unicodedata
from functools import lru_cache

from rainshadow.data.units import find_unit

_STATION = r"(?:station|stn|sta|site|gauge|gage|wmo|estacion)"
_ANGLE = r"(?: ?(?:dd|dms|deg|degrees?|decimal|north|east|n|e|wgs ?84))*"
_HEIGHT = r"(?: ?(?:in|m|meters|metres|ft|feet|a ?m? ?s ?l|msl))*"

# Each role's spellings in plain lower case, in order of preference.
_SPELLINGS = {
    "station": (
        rf"{_STATION} ?(?:id|no|nr|number|code|index)(?: [cd])?|id station"
        r"|(?:区|台)?站号|站点|индекс(?: вмо)?",
        r"id|code|codigo|index no|wmo",
        rf"{_STATION}s?|станция",
    ),
    "name": (rf"(?:{_STATION} ?)?name|nombre|nom|站名|название", rf"{_STATION}|location|place|станция"),
    "date": (
        r"(?:obs(?:ervation)? |valid )?(?:dates?|date ?time|time ?stamp|date and time)(?: utc| ad)?",
        r"yyyy ?mm(?: ?dd)?|year ?month|datum|fecha|data|дата|日期|时间|date .*|.* date"
        r"|system time start|(?:decimal|fractional) (?:year|time)",
    ),
    "time": (r"(?:valid )?time(?: utc)?|hour|hr|hh(?: ?mm)?|zeit|hora|время",),
    "year": (
        r"years?|yr|yyyy|jahr|ano|annee|год|年份?",
        r"(?:water|hydro\w*) ?(?:years?|yr)|wy|гидролог\w* год|水文年",
    ),
    "month": (r"months?|mon|mo|mn|monat|mes|mois|месяц|月份?",),
    "day": (r"days?|dy|dd|tag|dia|jour|день|日",),
    "day of year": (r"doy|day of (?:the )?year|j(?:ulian)? ?day|yday",),
    "ten-day": (r"de[ck]a[d]e?s?(?: no)?|dek|ten ?days?|декада|旬",),
    "five-day": (r"pentade?s?(?: no)?|пентада|候",),
    "minute": (r"minutes?",),
    "lon": (rf"(?:{_STATION} ?)?(?:lon|long|lng|longitude?){_ANGLE}|经度|долгота", r"x"),
    "lat": (rf"(?:{_STATION} ?)?(?:lat|latitude?){_ANGLE}|纬度|широта", r"y"),
    "elevation": (
        rf"(?:{_STATION} ?)?(?:elevation|elevacion|elev|ele|elv|altitude?|alt){_HEIGHT}"
        r"|海拔(?:高度)?|高程|высота",
        rf"(?:{_STATION} ?)?(?:height|hght|hohe|z){_HEIGHT}",
    ),
    "fold": (r"(?:cv )?fold",),
    "region": (r"region",),
    "units": (r"units?",),
    "quantity": (
        r"(?:element|param(?:eter)?|var(?:iable)?)(?: name| code)?|quantity|data ?type|элемент|要素",
    ),
    "value": (
        r"(?!.*\b(?:flags?|q|qc|quality|attributes|code|days|source|type|normal|anomaly)\b)(?:.* )?"
        r"(?:pr[e]?cip\w*|prcp|prec|prectot\w*|pcp|ppt|rain|rainfall|rrr?|niederschlag|lluvia|pluie|осадки|\w*降[水雨]\w*)"
        r"(?: .*)?",
        r"(?:pr|pre|tp|rf|values?|amount|obs|observed|actual|data)(?: (?:mm|cm|in|inch|inches)\b.*)?|(?:p )?mm(?: .*)?",
    ),
    "weather": (
        r"(?:.* )?(?:temp|temperature|t ?(?:max|min|avg|mean|air|2m?)|rh|humidity)(?: .*)?",
        r"(?:.* )?(?:wind|pressure|snow|snwd|discharge|runoff|radiation|sunshine|evaporation|pet)(?: .*)?",
    ),
    "summary": (
        r"(?:(?:annual|yearly|grand) )?(?:totals?|sum|mean|average|avg)|annual|ann|max|min|maximum|minimum",
    ),
    "remark": (r"remarks?|comments?|notes?|source|flags?|quality|unnamed \d+|index|s ?no?|sr no",),
}
_PATTERNS = {role: [re.compile(pattern) for pattern in patterns] for role, patterns in _SPELLINGS.items()}
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_MONTHS = (
    "january janvier januar enero ene январь",
    "february fevrier februar febrero февраль",
    "march mars marz mrz marzo март",
    "april avril abril апрель",
    "may mai mayo маи",
    "june juin juni junio июнь",
    "july juillet juli julio июль",
    "august aout agosto август",
    "september septembre septiembre сентябрь",
    "october octobre oktober octubre октябрь",
    "november novembre noviembre ноябрь",
    "december decembre dezember diciembre декабрь",
)


def plain(text: str) -> str:
    """Lower case, without accents, punctuation or anything in brackets."""
    text = unicodedata.normalize("NFKD", _BRACKETS.sub(" ", text[:200]))
    letters = "".join(letter for letter in text if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", letters.casefold()).strip()


@lru_cache(maxsize=4096)
def roles(heading: str) -> dict[str, int]:
    """The roles that a heading may have, each with the rank of its spelling; 0 is the surest."""
    words = plain(heading)
    return {
        role: rank
        for role, patterns in _PATTERNS.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if pattern.fullmatch(words)
    }


@lru_cache(maxsize=4096)
def month_number(word: str) -> int | None:
    """The month that a name or its first letters stand for."""
    word = plain(word)
    if numbered := re.fullmatch(r"(1[0-2]|[1-9])月", word):
        return int(numbered[1])
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def split_units(heading: str) -> tuple[str, str | None]:
    """A heading without its brackets, and what they held."""
    if (last := [*_BRACKETS.finditer(heading)][-1:]) and heading.endswith(last[0][0]):
        return heading[: last[0].start()].strip(), (last[0][1] or last[0][2] or "").strip()
    return heading, None


def stated_units(heading: str) -> str | None:
    """The unit of precipitation in a heading such as "Rain (mm)", "prcp_mm_day" or "Rainfall in inches"."""
    heading = heading[:200].replace("мм", "mm").replace("毫米", "mm").replace("（", "(").replace("）", ")")
    if brackets := [(round_ or square).strip() for round_, square in _BRACKETS.findall(heading)]:
        return next((text for text in brackets if find_unit(text)), None)
    words = re.split(r"[\s_,:;=]+", heading.strip(" .,"))
    for start in range(len(words)):
        tail = " ".join(words[start:])
        for spelling in (tail, re.sub(r"^(mm|cm|in) (?=[a-z]+$)", r"\1/", tail, flags=re.IGNORECASE)):
            # A factor that was not understood, as in "mm x10" or "10ths mm", must not be dropped.
            if find_unit(spelling) and not re.search(
                r"\d|tenth|hundredth", " ".join(words[:start][-2:]).lower()
            ):
                return spelling
    return None


def stated_factor(text: str) -> str | None:
    """Words such as "x10" or "scale factor 0.1", by which values may be stored as multiples of their units."""
    factor = r"(?:10{1,3}|0[.,]0{0,2}1)(?![\d.,]*\d)"
    pattern = (
        rf"(?<![\d_])(?:(?:(?<![a-z])|(?<=mm))x|[*×]|times|(?:multiplied|divided|scaled) by"
        rf"|scale(?:[ _]factor)?[ :=]*) ?{factor}"
        rf"|(?<![\d.]){factor} ?[*×] ?(?:mm|in)|_x{factor}|\b10+ths\b|\btenths\b"
    )
    return found[0].strip("_") if (found := re.search(pattern, text[:200], re.IGNORECASE)) else None


def without_prefix(heading: str) -> str:
    """R puts an X before headings that start with a digit."""
    return heading.removeprefix("X")


def month_heading(heading: str) -> int | None:
    """The month that a column is for, by its name or number."""
    if (text := plain(heading)) in ROMAN:
        return ROMAN.index(text) + 1
    number = re.fullmatch(r"m?0?(1[0-2]|[1-9])", text)
    return int(number[1]) if number else month_number(heading)


def day_heading(heading: str) -> int | None:
    """The day of the month that a column is for."""
    number = re.fullmatch(r"(?:day|d|drf|x|value)? ?(\d\d?)", plain(heading))
    return int(number[1]) if number else None
