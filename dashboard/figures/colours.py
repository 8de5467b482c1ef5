"""The one colour that each product, model or run has in every chart."""

import zlib
from collections.abc import Iterable

from rainshadow.data.studies.study import Study

# Products are warm, models cool and baselines grey. The commonest have Okabe and Ito's colours.
PRODUCTS = ("#D55E00", "#E69F00", "#CC79A7", "#7A5C00", "#882255", "#B5B52E", "#F4A08A", "#5A1A00")
# A monthly model shares its colour with a daily one, as no study has both.
MODELS = {
    **dict.fromkeys(("mfgp", "vglm"), "#0072B2"),
    **dict.fromkeys(("gp-gauges", "mlp-small"), "#56B4E9"),
    **dict.fromkeys(("gp-background", "mlp-large"), "#332288"),
    "best": "#009E73",
    "convcnp": "#2B8CA8",
    "forest-kriging": "#14532D",
    "forest-correction": "#8E44AD",
    "linear": "#A9A3E8",
    "forest": "#7FBF5A",
    "svr": "#0B5563",
    "scaling": "#555555",
    "climatology": "#A3A3A3",
}
SPARE = ("#00B8C4", "#6A3DE8", "#C2189B", "#0A2F6B", "#5C8A00", "#E0245E", "#6C8EAD", "#63D6A8")


def colours_of(names: Iterable[str], study: Study) -> dict[str, str]:
    """The colour of each name: a product's, a model's, or a run's with or without its description.

    A run on all the gauges, "best: 92 gauges", has its model's colour. Any other, such as "best on 89 gauges",
    has a spare colour that its name picks, unless an earlier name has taken it; so list runs oldest first.
    """
    known = MODELS | dict(zip(study.products_and_normals, PRODUCTS, strict=False))
    found, free = {}, list(SPARE)
    for name in names:
        short = name if name in study.products_and_normals else name.split(":")[0]
        if short not in known:
            start, free = zlib.crc32(short.encode()) % len(SPARE), free or list(SPARE)
            known[short] = next(colour for colour in SPARE[start:] + SPARE[:start] if colour in free)
            free.remove(known[short])
        found[name] = known[short]
    return found
