"""Fonts for names in scripts that Matplotlib's own font lacks, such as Devanagari, Chinese and Urdu."""

import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from matplotlib import font_manager, ft2font
from matplotlib.text import Text

OWN = "DejaVu Sans"
# By the first word of a character's Unicode name: the script, a free font, and its Debian or Ubuntu package.
CJK = ("Chinese, Japanese or Korean", "Noto Sans CJK", "fonts-noto-cjk")
SCRIPTS = {
    **dict.fromkeys(("CJK", "IDEOGRAPHIC", "FULLWIDTH", "HIRAGANA", "KATAKANA", "HANGUL"), CJK),
    "ARABIC": ("Urdu or Arabic", "Noto Sans Arabic", "fonts-noto-core"),
    "TIBETAN": ("Tibetan", "Noto Serif Tibetan", "fonts-noto-core"),
}


def give_fonts(texts: Iterable[Text]) -> str:
    """Set each text in installed fonts that have its letters. Returns what to install, if some are in none."""
    own = _letters(str(font_manager.findfont(OWN)))
    foreign = {text: letters for text in texts if (letters := _drawn(text.get_text())) - own}
    installed = _installed() if foreign else []
    missing: set[str] = set()
    for text, letters in foreign.items():
        # The letters of an Urdu word join only within one font, so a font is sought for the whole script.
        scripts = set(map(_script, letters - own))
        needed, families = {letter for letter in letters if _script(letter) in scripts}, []
        while best := _best(installed, needed):
            families.append(_family(best))
            needed -= _letters(best)
        text.set_fontfamily([*families, OWN])
        missing |= needed - own
    return _advice(missing)


def _drawn(text: str) -> set[str]:
    """Less spaces and joiners, which need no shape of their own."""
    return {letter for letter in text if unicodedata.category(letter)[0] not in "CZ"}


def _script(letter: str) -> str:
    return unicodedata.name(letter, "UNKNOWN").split()[0]


def _installed() -> list[str]:
    """Plain sans-serif fonts first. Matplotlib's own list would miss any installed since it was first used."""
    paths = (path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower())
    return sorted(paths, key=lambda p: ("sans" not in p.lower(), "regular" not in p.lower(), len(p), p))


def _best(paths: list[str], needed: set[str]) -> str | None:
    """The first font that has all the letters, or else the one with most, if any has one."""
    if not needed:
        return None
    whole = next((path for path in paths if needed <= _letters(path)), None)
    best = whole or max(paths, key=lambda path: len(needed & _letters(path)), default=None)
    return best if best and needed & _letters(best) else None


@cache
def _letters(path: str) -> frozenset[str]:
    try:
        font = ft2font.FT2Font(Path(path))
    except (OSError, RuntimeError):  # a damaged font, or one of a kind that cannot be drawn
        return frozenset()
    return frozenset(map(chr, font.get_charmap()) if font.scalable else ())


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return ft2font.FT2Font(Path(path)).family_name


def _advice(missing: set[str]) -> str:
    def remedy(script: str) -> str:
        name, font, package = SCRIPTS.get(script) or (script.title(), "a Noto font", "fonts-noto-core")
        font = f"Noto Sans {name}" if script in ("DEVANAGARI", "BENGALI", "GURMUKHI", "MYANMAR") else font
        return f"{font} for {name} (on Debian or Ubuntu, the package {package})"

    remedies = sorted({remedy(_script(letter)) for letter in missing})
    return (
        f"No installed font has {' '.join(sorted(missing)[:6])}, so such letters are drawn as boxes. "
        f"On the computer that runs Rainshadow, install {' and '.join(remedies)}; then start it again."
    ) * bool(missing)
