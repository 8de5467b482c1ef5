"""Values that are not in the units that they seem to be: scaled whole numbers, and sums labelled as rates."""

import re
from dataclasses import replace

import numpy as np

from rainshadow.data.grids.keys import GridKeys
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stored_steps import StoredSteps, spread
from rainshadow.data.units import Unit, find_unit

_FACTOR = re.compile(r"^[\d.]+ ")
_WETTEST_MONTH = 9300  # mm, at Cherrapunji in July 1861
_SUMMED = re.compile(r"(?<![a-z])(?:mon|day|timsel)sum\b")
# Operators of CDO and NCO after which a sum may be a rate again, or its units may have been put right.
_RESCALED = re.compile(r"\b(?:div|mul|a?expr|ncap|ncflint|ncatted|setattr|setunit|chunit|mon(?:mean|avg))")
_SCALE_NAMES = re.compile(r"(tag )?(.*#)?(scale|scaling|scale_?factor|scaling_?factor|multiplier)", re.I)
_SCALE_WORDS = re.compile(
    r"tenths?\b|hundredths?\b|\b0\.0*1 ?mm|(?<![a-z\d])[x×*] ?10+\b|scaled by 10+", re.I
)


def unpacked(stored: StoredSteps, keys: GridKeys, remarks: GridRemarks) -> tuple[StoredSteps, GridKeys]:
    """Settle whether a producer's files still hold its whole numbers, or have been converted since."""
    first = stored.first
    scaled = "scale_factor" in first.variable.attrs
    integers = not scaled and first.variable.stored((slice(0, 1),) * len(first.sizes)).dtype.kind in "iu"
    own, given = first.units or first.quirks.units, find_unit(keys.units or "")
    if integers and remarks.product == "IMERG" and own == "mm" and keys.units in (None, "mm", "mm/month"):
        return _monthly_total(stored, remarks), keys.model_copy(update={"units": None})
    if given and integers and given.mm == 1 and _FACTOR.match(own.replace("(", " ")):
        if _FACTOR.match(str(keys.units)):
            return stored, keys
        remarks.warn(
            f"`units` says {keys.units}, but these are {remarks.product}'s own whole numbers, and were read as "
            f'{own}. If they have been converted, set `units = "1 {keys.units}"`.'
        )
        return stored, keys.model_copy(update={"units": None})
    # Cropping often turns the whole numbers into floats.
    if not (scaled or integers) and not np.nan_to_num(stored.sample(spread(len(stored), 24)) % 1).any():
        if _FACTOR.match(own) and keys.units != own:
            remarks.warn(
                f"It holds only whole numbers, as {remarks.product}'s own files in {own} do. Check `units`."
            )
    elif not integers:
        stored = stored.with_quirks(lambda quirks: replace(quirks, units=_FACTOR.sub("", quirks.units)))
    return stored, keys


def _monthly_total(stored: StoredSteps, remarks: GridRemarks) -> StoredSteps:
    """NASA gives 0.001 as the scale of IMERG's monthly files, but two bytes of that hold no more than 65 mm.

    So the size of the numbers decides between whole mm and thousandths.
    """
    sample = stored.sample(spread(len(stored), 24))
    wet = sample[sample > 0]
    thousandths = wet.size and (wet.max() > _WETTEST_MONTH or np.median(wet) >= _WETTEST_MONTH / 4)
    units, other = ("0.001 mm", "1 mm") if thousandths else ("1 mm", "0.001 mm")
    remarks.warn(
        f"IMERG's monthly totals do not state their scale. By their size they were read as {units}. "
        f'Set `units` to "{units}" to confirm that, or else to "{other}".'
    )
    return stored.with_quirks(lambda quirks: replace(quirks, units=units))


def summed(layer: Layer, unit: Unit, days: float, remarks: GridRemarks) -> Unit:
    """The true unit of a stated rate over steps of `days`. Tools that add steps up leave the old units on them."""
    if not unit.days or days < 1.2 * unit.days:
        return unit
    by_history = _SUMMED.search(layer.history) and not _RESCALED.search(layer.history)
    methods = re.findall(r"time: *(\w+)", layer.variable.text("cell_methods"))
    by_name = days > 27 and re.search(r"monthly (total|sum|accum)", layer.variable.description, re.I)
    if by_history and unit.days == 1 and "daysum" not in layer.history:
        remarks.units = _in_mm(unit.mm)
        remarks.warn(
            f"It is marked '{layer.units}', but its history shows a sum over time (time: sum), so values were "
            f'read as totals over each step. If they are mean rates, set `units = "{layer.units}"`.'
        )
        return Unit(unit.mm)
    if by_history or (methods[-1:] == ["sum"] and not _RESCALED.search(layer.history)) or by_name:
        steps = {"daily": 1, "hourly": 1 / 24, "half-hourly": 1 / 48}
        choices = [
            f'"{_in_mm(unit.mm * length / unit.days)}" for sums of {name} values'
            for name, length in steps.items()
            if length < days and (unit.days != 1 or length == 1 or days <= 1)
        ]
        remarks.warn(
            f"It is called a sum (time: sum), which contradicts '{layer.units}'. It was read as that rate, and may "
            f"be many times too wet. Set `units` to {', or '.join([*choices, 'the rate, if it is one'])}."
        )
    return unit


def warn_of_scale(layer: Layer, remarks: GridRemarks) -> None:
    """A factor that is stated in no standard way may be one to multiply or to divide by, or long since applied."""
    variable = layer.variable
    if "scale_factor" in variable.attrs or layer.quirks.packed or _FACTOR.match(remarks.units):
        return
    hints = [
        f"{name.removeprefix('tag ')} = {text}"
        for name in variable.attrs
        if _SCALE_NAMES.fullmatch(name) and re.fullmatch(r"0?\.0*1|10+(\.0*)?", text := variable.text(name))
    ]
    hints += _SCALE_WORDS.findall(f"{variable.description} {variable.text('comment')}")
    side = variable.source.path.with_name(variable.source.path.name + ".aux.xml")
    if side.is_file() and not side.is_symlink():
        with side.open(encoding="latin-1") as file:
            hints += re.findall(r"<Scale>0?\.\d+</Scale>", file.read(100_000))
    if hints:
        remarks.warn(
            f"It mentions a scale ({hints[0]}), which was not applied. If the values are tenths or hundredths, "
            f'say so in `units`, as "0.1 {remarks.units}".'
        )


def _in_mm(size: float) -> str:
    return f"{size:g} mm".removeprefix("1 ")
