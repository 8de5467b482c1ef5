"""The study keys of normals and temperature."""

from rainshadow.data.grids import GridKeys


class NormalsKeys(GridKeys):
    uses_gauges: bool = False


class TemperatureKeys(GridKeys):
    pass
