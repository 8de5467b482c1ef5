"""Figures for publication: panels, title, key and notes on a page. Nothing here needs a browser or the network."""

import io
import logging
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any, Literal

import cartopy.crs as ccrs
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.fonts import OWN, give_fonts
from rainshadow.dashboard.figures.page import USUAL_WIDTH, Page, Part
from rainshadow.dashboard.figures.picture import Picture, proportions
from rainshadow.dashboard.figures.printed_chart import draw_chart
from rainshadow.dashboard.figures.printed_map import Key, draw_map
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box
from rainshadow.data.studies.study import SIMULATED, Study

Tell = Callable[[str], object]

MM_PER_INCH = 25.4
# In inches: the page's margin, and the least and the most height that is given to a panel's plot.
MARGIN, LEAST, TALLEST_MAP, TALLEST_CHART = 0.05, 0.4, 5.5, 3.6
STYLE: dict[Any, Any] = {
    "font.family": OWN,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "hatch.linewidth": 0.4,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
}

log = logging.getLogger("rainshadow")
_matplotlib = threading.Lock()  # its settings and its font cache are global


def render(
    figure: Picture | Chart, study: Study, kind: str, *, box: Box | None = None, dpi: int = 300
) -> bytes:
    """A "png", "pdf", "svg" or "jpeg" of a chart, or of a map over the box."""
    return compose([Part(figure, box)], study, kind, Page(dpi=dpi))


def compose(parts: Sequence[Part], study: Study, kind: str, page: Page, tell: Tell = log.warning) -> bytes:
    """The parts as lettered panels. `tell` hears which font to install, if some letters are in none."""
    columns = min(page.columns, len(parts))
    rows, width = -(-len(parts) // columns), (page.width or USUAL_WIDTH) / MM_PER_INCH
    with _style(8.5 if width / columns > 5 else 7):
        sheet = _Sheet(width, 3 * rows)
        key: Key = {}
        for index, part in enumerate(parts):
            key |= sheet.add(part, study, (rows, columns, index + 1))
        titles = [part.figure.title for part in parts]
        if len(parts) > 1:
            titles = [f"({letter}) {title}" for letter, title in zip(ascii_lowercase, titles, strict=False)]
        elif page.title is not None:
            titles = [page.title]
        notes = [SIMULATED] * study.simulated + (_notes(parts) if page.notes else [])
        advice = sheet.write((page.title or "") * (len(parts) > 1), titles, key, " ".join(notes))
        sheet.lay_out(
            page.height and page.height / MM_PER_INCH,
            columns,
            "N" if page.width and len(parts) == 1 else "NW",
        )
        if advice and kind != "svg":  # which is drawn with the fonts of whoever opens it
            tell(advice)
        return sheet.save(kind, page.dpi, trimmed=page.width is None)


def panel(
    figure: Picture | Chart,
    study: Study,
    inches: tuple[float, float],
    box: Box | None = None,
    dpi: int = 200,
    tell: Tell = log.warning,
) -> bytes:
    """A PNG of exactly this width and height, for a page that sets the title and the notes itself."""
    with _style(7.5):
        sheet = _Sheet(*inches)
        key = sheet.add(Part(figure, box), study, (1, 1, 1))
        # The page's notes say what is hatched.
        key.pop(getattr(figure, "hatch_label", ""), None)
        if advice := sheet.write("", [""], key, ""):
            tell(advice)
        sheet.lay_out(inches[1], 1)
        return sheet.save("png", dpi)


@contextmanager
def _style(points: float) -> Iterator[None]:
    with _matplotlib, rc_context(STYLE | {"font.size": points}), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from"
        )  # which `give_fonts` tells in plainer words
        yield


def _notes(parts: Sequence[Part]) -> list[str]:
    """Each note once, after the letters of the panels that it is about."""
    about: dict[str, list[str]] = {}
    for letter, part in zip(ascii_lowercase, parts, strict=False):
        about.setdefault(part.figure.note.strip(), []).append(letter)
    return [
        f"({', '.join(letters)}) " * (len(letters) < len(parts)) + note
        for note, letters in about.items()
        if note
    ]


class _Sheet:
    """A Matplotlib figure, from the top down: heading, panels, key and notes. Lengths are in inches."""

    def __init__(self, width: float, height: float) -> None:
        self.figure, self.width = Figure((width, height)), width
        FigureCanvasAgg(self.figure)
        self.plots: list[Axes] = []
        self.shapes: list[float] = []
        """The width over the height that suits each plot."""

    def add(self, part: Part, study: Study, place: tuple[int, int, int]) -> Key:
        figure, box, inches = part.figure, part.box or study.bounds, self.width / place[1]
        if isinstance(figure, Chart):
            self.plots.append(self.figure.add_subplot(*place))
            self.shapes.append(1 if figure.square else 1.5)
            draw_chart(self.plots[-1], figure, inches)
            return {}
        self.plots.append(self.figure.add_subplot(*place, projection=ccrs.PlateCarree()))
        self.shapes.append(proportions(box))
        return draw_map(self.plots[-1], figure, study, box, inches, part.excluded)

    def write(self, heading: str, titles: list[str], key: Key, notes: str) -> str:
        """Add the words. Returns which font to install, if any."""
        text = self.figure.text
        self.heading = text(MARGIN / self.width, 1, heading, size=10.5, va="top")
        self.notes = text(MARGIN / self.width, 0, notes, size=6.5, color="#444", va="bottom")
        self.titles = {
            plot.set_title(title, y=1): title for plot, title in zip(self.plots, titles, strict=True)
        }
        # Short entries share rows. A sentence, as for hatching, has a row of its own beneath them.
        long = {label: key[label] for label in key if len(label) > 44}
        short = {label: key[label] for label in key if label not in long}
        self.keys = [
            self._key(entries, most) for entries, most in ((long, 1), (short, len(short))) if entries
        ]
        advice = give_fonts(self.figure.findobj(Text))
        for words in (self.heading, self.notes):
            self._wrap(words, words.get_text(), self.width - 2 * MARGIN)
        for legend in self.keys:
            for words in legend.get_texts():
                self._wrap(words, words.get_text(), self.width - 0.5)
        return advice

    def lay_out(self, height: float | None, columns: int, anchor: Literal["N", "NW"] = "N") -> None:
        """Without a height, it is found from the shapes of the plots.

        Matplotlib's own layouts leave gaps around plots of fixed shape, and cannot choose the page's height.
        """
        for plot in self.plots:
            plot.set_anchor(anchor)
        for _ in range(4):  # a plot's size and the room for its labels and title depend on each other
            fits = self._arrange(height, columns)
            for index, (plot, (words, title)) in enumerate(zip(self.plots, self.titles.items(), strict=True)):
                right = (index % columns + 1) / columns
                self._wrap(words, title, self.width * (right - plot.get_position().x0) - 2 * MARGIN)
        if not fits:
            remedy = "Make it larger, or leave out the notes or a panel."
            raise InputError("the figure is too small for its panels and their labels", remedy=remedy)

    def save(self, kind: str, dpi: int, *, trimmed: bool = False) -> bytes:
        # Journals ask for TrueType (42), but an installed font may be of a kind that embeds only as outlines (3).
        own = all(words.get_fontfamily() == [OWN] for words in self.figure.findobj(Text))
        buffer = io.BytesIO()
        with rc_context({"pdf.fonttype": 42 if own else 3}):
            self.figure.savefig(buffer, format=kind, dpi=dpi, bbox_inches="tight" if trimmed else None)
        return buffer.getvalue()

    def _key(self, entries: Key, most: int) -> Legend:
        """In as many columns as fit, up to the most."""
        look: dict[str, Any] = {
            "fontsize": 6.5,
            "borderaxespad": 0,
            "columnspacing": 1.2,
            "handletextpad": 0.5,
        }
        legend = self.figure.legend(
            list(entries.values()), list(entries), ncols=most, loc="lower left", **look
        )
        if most == 1 or self._size(legend)[0] <= self.width - 2 * MARGIN:
            return legend
        legend.remove()
        return self._key(entries, most - 1)

    def _arrange(self, height: float | None, columns: int) -> bool:
        """Place the words, and the plots between them. Returns whether each plot has room."""
        left, below, right, above = np.array([self._labels(plot) for plot in self.plots]).T + MARGIN
        row, column = np.divmod(np.arange(len(self.plots)), columns)
        is_map = np.array([isinstance(plot, GeoAxes) for plot in self.plots])
        # Plots line up in columns, and maps are all of one width.
        left = np.array([left[column == at].max() for at in column])
        widths = self.width / columns - left - right
        widths[is_map] = widths[is_map].min(initial=np.inf)
        wanted = np.clip(widths / self.shapes, LEAST, np.where(is_map, TALLEST_MAP, TALLEST_CHART))
        if is_map.any() and columns > 1:  # a chart beside a map takes its height, if that is enough to read
            wanted = np.minimum(wanted, max(wanted[is_map].max(), 4 * LEAST))
        tall, below, above = (
            np.array([each[row == at].max() for at in range(row[-1] + 1)]) for each in (wanted, below, above)
        )
        head = self._size(self.heading)[1] + 2 * MARGIN * bool(self.heading.get_text())
        feet = MARGIN + np.cumsum([self._size(words)[1] for words in (self.notes, *self.keys)])
        taken = head + feet[-1] + below.sum() + above.sum()
        height = height or taken + tall.sum()
        tall *= (height - taken) / tall.sum()
        bottoms = height - head - np.cumsum(above + tall + below) + below

        self.figure.set_figheight(height)
        self.heading.set_y(1 - MARGIN / height)
        self.notes.set_y(MARGIN / height)
        for legend, foot in zip(self.keys, feet, strict=False):
            legend.set_bbox_to_anchor((MARGIN / self.width, foot / height))
        x = column * self.width / columns + left
        places = np.c_[x, bottoms[row], np.maximum(widths, LEAST), np.maximum(tall[row], LEAST)]
        for plot, place in zip(self.plots, places / ([self.width, height] * 2), strict=True):
            plot.set_position(tuple(place))
        return bool(min(widths.min(), tall.min()) >= LEAST)

    def _labels(self, plot: Axes) -> np.ndarray:
        """How far its labels, title and colour bar reach to the left of it, below, to the right and above."""
        whole = plot.get_tightbbox(for_layout_only=True) or plot.bbox
        return np.abs(np.subtract(whole.extents, plot.bbox.extents)) / self.figure.dpi

    def _size(self, artist: Artist) -> np.ndarray:
        empty = isinstance(artist, Text) and not artist.get_text()
        return np.zeros(2) if empty else np.array(artist.get_window_extent().size) / self.figure.dpi

    def _wrap(self, words: Text, text: str, room: float) -> None:
        """By measuring, as letters differ in width from one script to another."""
        words.set_text(text)
        letters = len(text)
        while letters > 8 and (width := self._size(words)[0]) > room:
            letters = max(8, min(letters - 1, int(letters * room / width)))
            words.set_text(textwrap.fill(text, letters))
