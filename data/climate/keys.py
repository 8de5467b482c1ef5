"""The study keys of normals and temperature."""

from rainshadow.data.grids import GridKeys


class NormalsKeys(GridKeys):
    """A [normals.NAME] table."""

    uses_gauges: bool = False


class TemperatureKeys(GridKeys):
    """The [temperature] table."""
