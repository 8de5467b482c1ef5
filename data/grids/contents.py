"""What a grid file holds, in one form for every container. No file stays open between reads."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import LocalFile

Window = tuple[slice, ...]
# No real value is this large, but the default fill values of netCDF, GDAL and CMIP are.
_HUGE = 1e19


@dataclass(frozen=True, eq=False)
class Variable:
    source: LocalFile
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    fetch: Callable[[Window], np.ndarray]
    """Reads values as they are stored."""
    chunks: tuple[int, ...] | None = None

    @classmethod
    def of(
        cls, source: LocalFile, name: str, dims: tuple[str, ...], values: np.ndarray, **attrs: Any
    ) -> "Variable":
        return cls(source, name, dims, values.shape, attrs, values.__getitem__)

    @property
    def size(self) -> int:
        return prod(self.shape)

    def text(self, *names: str) -> str:
        """The first of these attributes that is set, or an empty string."""
        return next((text for name in names if (text := str(self.attrs.get(name, "")).strip())), "")

    @property
    def description(self) -> str:
        text = self.text("long_name", "longname", "LongName", "description", "standard_name")
        return "" if text in (self.name, "unknown") else text

    def stored(self, window: Window) -> np.ndarray:
        limits.check_bytes(
            4 * prod(self.chunks or ()), limits.CHUNK_BYTES, "has chunks of", path=self.source.label
        )
        with damage_reported(self.source):
            return np.asarray(self.fetch(window))

    def read(self, window: Window, missing: tuple[float, ...] = ()) -> np.ndarray:
        """Unpacked floats, NaN where missing."""
        stored = self.stored(window)
        with damage_reported(self.source), np.errstate(over="ignore", invalid="ignore"):
            return _unpacked(stored, self.attrs, missing, window)

    @cached_property
    def values(self) -> np.ndarray:
        """All of a coordinate, in its own type unless it is packed."""
        limit = limits.AXIS_LENGTH if len(self.dims) < 2 else limits.MESH_CELLS
        limits.check_count(self.size, limit, f"values of '{self.name}'", path=self.source.label)
        whole = (slice(None),) * len(self.dims)
        return self.read(whole) if "scale_factor" in self.attrs else self.stored(whole)


@dataclass(frozen=True, eq=False)
class Contents:
    source: LocalFile
    container: str
    variables: Mapping[str, Variable]
    attrs: Mapping[str, Any]

    def text(self, name: str) -> str:
        return str(self.attrs.get(name, "")).strip()

    @property
    def is_export(self) -> bool:
        """Whether Rainshadow wrote it."""
        return "rainshadow_format" in self.attrs


@contextmanager
def damage_reported(source: LocalFile) -> Iterator[None]:
    """The libraries behind the containers raise every kind of error on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = str(error).replace(str(source.path), source.label.name)[:200] or type(error).__name__
        raise InputError(
            f"could not be read ({detail})",
            path=source.label,
            remedy="It may be damaged, cut short or moved; download it again.",
        ) from error


def _unpacked(
    stored: np.ndarray, attrs: Mapping[str, Any], missing: tuple[float, ...], window: Window
) -> np.ndarray:
    def numbers(name: str) -> np.ndarray:
        return np.ravel(attrs.get(name, ())).astype(float)

    codes = np.concatenate([numbers("_FillValue"), numbers("missing_value"), missing])
    absent = np.zeros(stored.shape, bool)
    for code in codes[~np.isnan(codes)]:
        # A float32 code is often declared as a float64, or the other way about.
        absent |= (
            stored.astype("float32", copy=False) == np.float32(code)
            if stored.dtype.kind == "f"
            else stored == code
        )
    if stored.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    scale, offset = numbers("scale_factor"), numbers("add_offset")
    packed = len(scale) or len(offset)
    values = stored.astype(float if packed else np.result_type(stored.dtype.newbyteorder("="), np.float32))
    if not packed:
        # Producers disagree on whether the valid range of packed data is itself packed.
        low = [*numbers("valid_min"), *numbers("valid_range")[:1], -np.inf][0]
        high = [*numbers("valid_max"), *numbers("valid_range")[1:], np.inf][0]
        absent |= (values < low) | (values > high)
    else:
        # Each band of a GeoTIFF may have its own.
        values *= scale[window[0], None, None] if len(scale) > 1 else scale.prod()
        values += offset[window[0], None, None] if len(offset) > 1 else offset.sum()
        for code in missing:
            absent |= np.isclose(values, code, rtol=1e-6)
    values[absent | (np.abs(values) > _HUGE)] = np.nan
    return values
