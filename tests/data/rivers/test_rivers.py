import geopandas as gpd
import numpy as np
import pytest
import shapely

from rainshadow.data import Box, InputError
from rainshadow.data.rivers.rivers import Rivers

DEGREE_KM2 = 12_364  # a square degree on the equator


def rivers(boxes, bounds=None, **columns):
    shapes = [shapely.box(*box) for box in boxes.values()]
    usual = {
        "area_km2": DEGREE_KM2 * shapely.area(shapes),
        "runoff": 300.0,
        "years": np.nan,
        "glacier_loss": 0.0,
    }
    return Rivers(gpd.GeoDataFrame(usual | columns, list(boxes), geometry=shapes), bounds)


def test_nested_catchments_overlap_and_grazing_neighbours_do_not():
    boxes = {"main": (0, 0, 2, 2), "north": (0, 1, 1, 2), "south": (0, 0, 1, 1.02), "next": (1.95, 0, 3, 1)}
    every = rivers(boxes)
    assert every.overlapping(["main"]) == ["north", "south"]
    assert every.overlapping(["north"]) == every.overlapping(["north", "south"]) == ["main"]
    assert every.overlapping(["next"]) == every.overlapping([]) == []
    assert every.select(["south", "main"]).overlapping(["main"]) == ["south"]


def test_a_selection_keeps_the_order_and_may_be_empty():
    every = rivers({"a": (0, 0, 1, 1), "b": (1, 0, 2, 1), "c": (2, 0, 3, 1)})
    assert every.select({"c", "a"}).ids == ["a", "c"]
    assert len(every.select([])) == len(every.select([]).flags) == 0
    with pytest.raises(InputError, match="no river 'd'"):
        every.select(["d"])


def test_each_kind_of_implausible_catchment_is_flagged_with_its_reason():
    names = ["sound", "dry", "flood", "shrunk", "brief", "abroad"]
    boxes = {name: (west, 0, west + 1, 1) for west, name in enumerate(names)} | {"copy": (0, 0, 1, 1)}
    every = rivers(
        boxes,
        Box(0, 0, 5.25, 1),
        runoff=[300, 0, 40_000, 300, 300, 300, 300],
        area_km2=np.array([1.2, 1, 1, 0.5, 1, 1, 1]) * DEGREE_KM2,
        years=[3, 9, 9, 9, 1.5, 9, np.nan],
    )
    assert every.flags.to_dict() == {
        "dry": "its mean runoff is 0 mm a year, and should be above zero",
        "flood": "its runoff, 40,000 mm a year, is beyond any on record",
        "shrunk": "its stated area is 6,182 km², but its outline's is 12,364",
        "brief": "its record is only 1.5 years long",
        "abroad": "75% of it is outside the study",
        "copy": "it has the same outline as sound",
    }
    assert len(every) == 7 and every.select(["copy"]).flags.empty
