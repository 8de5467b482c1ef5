"""One step of a snowpack over soil, compiled. Temperatures are in °C, water in kg/m² (mm) and the rest in SI units.

The layers, albedo, settling and exchange with the air are after Essery (2015), with most of his defaults.
Each layer holds its water and its heat, counted from ice at 0 °C, so melting and freezing follow from those two.
It is all in one file because numba's cache notices changes only in the file of the function that is called.
"""

from math import exp, log, sqrt, tanh
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from rainshadow.analysis.forcing.air import GAS_CONSTANT, GRAVITY, ICE, WATER
from rainshadow.data.weather.quantities import ZERO_CELSIUS

FUSION, VAPORISATION = 0.334e6, 2.501e6
AIR_CAPACITY, ICE_CAPACITY, ICE_DENSITY = 1005.0, 2100.0, 917.0
EMISSIVITY, STEFAN_BOLTZMANN, KARMAN = 0.98, 5.67e-8, 0.4

# Thicknesses. The third layer of snow takes the rest, and the second of soil is centred at 20 cm.
SNOW_LAYERS, SOIL_LAYERS = (0.1, 0.2), (0.1, 0.2, 0.4, 0.8)
SNOW, LAYERS = 3, 7
FRESH_ALBEDO, OLD_ALBEDO, GROUND_ALBEDO, REFRESHING_SNOWFALL = 0.8, 0.5, 0.2, 10.0
COLD_AGEING_HOURS, MELTING_AGEING_HOURS, SETTLING_HOURS = 1000, 100, 200
FRESH_DENSITY, COLD_DENSITY, WET_DENSITY = 100.0, 300.0, 500.0
HELD_SHARE_OF_PORES, COVERING_DEPTH = 0.03, 0.1
SNOW_ROUGHNESS, GROUND_ROUGHNESS, STABILITY, LEAST_WIND = 0.01, 0.05, 5.0, 1.0
# Round values for a loam that is a quarter water, per m³. Evaporation draws on a bucket (Manabe, 1969).
SOIL_CONDUCTIVITY, THAWED_CAPACITY, FROZEN_CAPACITY, SOIL_FUSION = 1.2, 2.3e6, 1.8e6, 250 * FUSION
BUCKET, WET_SOIL_CONDUCTANCE = 150.0, 0.01
# The surface's energy balance is solved to within this many W/m².
TOLERANCE = 0.01

CELL = np.dtype(
    [
        ("heat", "f8", LAYERS),
        ("water", "f8", SNOW),
        ("thickness", "f8", SNOW),
        *((name, "f8") for name in ("albedo", "surface", "bucket")),
        # Totals since the start: vapour and runoff lost, and heat gained at the surface or with water.
        *((name, "f8") for name in ("vapour", "runoff", "gained")),
    ]
)
Cell = Any
"""One record of `CELL`."""
# What is worked out for each layer within a step. Its resistance to heat is from its centre to either face.
LAYER = np.dtype(
    [(name, "f8") for name in ("temperature", "capacity", "resistance", "uptake", "beneath", "ice")]
)

# All of numba's fast arithmetic, but for the assumption that nothing is NaN.
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp", "reassoc", "nsz"})


class Setup(NamedTuple):
    """What follows from the step's length and the instruments' heights. Pairs are for bare ground and for snow."""

    seconds: float
    neutral: tuple[float, float]
    convective: tuple[float, float]
    buoyancy: float
    cold_ageing: float
    melting_ageing: float
    settling: float

    @classmethod
    def of(cls, seconds: float, temperature_height: float, wind_height: float) -> "Setup":
        def exchange(roughness: float) -> tuple[float, float]:
            momentum, heat = log(wind_height / roughness), log(10 * temperature_height / roughness)
            convective = 3 * (STABILITY * KARMAN / momentum) ** 2 * sqrt(wind_height / roughness)
            return KARMAN**2 / (momentum * heat), convective

        neutral, convective = zip(exchange(GROUND_ROUGHNESS), exchange(SNOW_ROUGHNESS), strict=True)
        hours = (COLD_AGEING_HOURS, MELTING_AGEING_HOURS, SETTLING_HOURS)
        shares = (1 - exp(-seconds / 3600 / each) for each in hours)
        return cls(
            float(seconds), neutral, convective, GRAVITY * wind_height**2 / temperature_height, *shares
        )


class Air(NamedTuple):
    """What the surface exchanges heat and vapour with during one step."""

    temperature: float
    humidity: float
    pressure: float
    density: float
    absorbed: float
    neutral: float
    """The conductance to heat and vapour in m/s, if the air were neither stable nor unstable."""
    richardson: float
    """For each degree that the surface is colder than the air."""
    convective: float
    cover: float
    soil_conductance: float
    snow_supply: float
    soil_supply: float


@compiled
def run(cells: np.ndarray, weather: np.ndarray, per_day: int, setup: Setup, out: np.ndarray) -> None:
    """Advance the cells through `weather` on (input, step, cell), and fill `out` on (output, day, cell).

    A cell stands still through a step that lacks any input, and has no values for that day.
    """
    now, column = np.empty(len(weather)), np.empty(LAYERS, LAYER)
    for day in range(out.shape[1]):
        for index in range(len(cells)):
            cell = cells[index]
            depth = swe = cover = surface = soil = 0.0
            for step in range(day * per_day, (day + 1) * per_day):
                for name in range(len(now)):
                    now[name] = weather[name, step, index]
                air, humidity, pressure, wind = now[0] - ZERO_CELSIUS, now[1], now[2], now[3]
                sun, sky, fall = now[4], now[5], now[6] * setup.seconds / 86400
                if np.isnan(air + humidity + pressure + wind + sun + sky + fall):
                    depth = swe = cover = surface = soil = np.nan
                    continue
                rain = _snowfall(cell, fall, air, humidity)
                exchange = _air(cell, setup, air, humidity, pressure, wind, sun, sky)
                melt, sublimation = _exchange(cell, exchange, setup.seconds, column)
                _drain(cell, setup, rain, melt, sublimation, column)
                depth += _total(cell.thickness)
                swe += _total(cell.water)
                cover += _cover(_total(cell.thickness))
                surface += cell.surface + ZERO_CELSIUS
                soil += _soil(cell.heat[SNOW + 1], SOIL_LAYERS[1])[0] + ZERO_CELSIUS
            for output, total in enumerate((depth, swe, cover, surface, soil)):
                out[output, day, index] = total / per_day


@compiled
def _total(snow: np.ndarray) -> float:
    return snow[0] + snow[1] + snow[2]


@compiled
def _cover(depth: float) -> float:
    return 0.0 if depth == 0 else 1.0 if depth > 8 * COVERING_DEPTH else tanh(depth / COVERING_DEPTH)


@compiled
def _soil(heat: float, thickness: float) -> tuple[float, float]:
    """A layer's temperature and its heat capacity."""
    capacity = thickness * (FROZEN_CAPACITY if heat < 0 else THAWED_CAPACITY)
    return (min(heat, 0.0) + max(heat - SOIL_FUSION * thickness, 0.0)) / capacity, capacity


@compiled
def _saturation(temperature: float, over: tuple[float, float, float]) -> float:
    """The vapour pressure. Ice and water share one value at 0 °C, so that the fluxes do not jump there."""
    return WATER[0] * exp(over[1] * temperature / (temperature + over[2]))


@compiled
def _snowfall(cell: Cell, fall: float, air: float, humidity: float) -> float:
    """Add the share that is snow (Jennings et al., 2018), and divide the pack into layers again. Gives the rain."""
    snow = fall / (1 + exp(-10.04 + 1.41 * air + 0.09 * humidity)) if fall > 0 and air < 10 else 0.0
    if snow > 0:
        cold = ICE_CAPACITY * snow * min(air, 0.0)
        cell.water[0] += snow
        cell.thickness[0] += snow / FRESH_DENSITY
        cell.heat[0] += cold
        cell.gained += cold
        cell.albedo += (FRESH_ALBEDO - cell.albedo) * (1 - exp(-snow / REFRESHING_SNOWFALL))
    for upper in range(SNOW - 1):
        for lower in range(upper + 1, SNOW):
            excess = cell.thickness[upper] - SNOW_LAYERS[upper]
            source, target = (upper, lower) if excess > 0 else (lower, upper)
            if abs(excess) > 1e-9 and cell.thickness[source] > 0:
                share = min(abs(excess) / cell.thickness[source], 1.0)
                _move(cell.water, source, target, share)
                _move(cell.heat, source, target, share)
                _move(cell.thickness, source, target, share)
    return fall - snow


@compiled
def _move(amounts: np.ndarray, source: int, target: int, share: float) -> None:
    amounts[target] += share * amounts[source]
    amounts[source] *= 1 - share


@compiled
def _air(
    cell: Cell,
    setup: Setup,
    air: float,
    humidity: float,
    pressure: float,
    wind: float,
    sun: float,
    sky: float,
) -> Air:
    cover, wind, kelvin = _cover(_total(cell.thickness)), max(wind, LEAST_WIND), air + ZERO_CELSIUS
    albedo = GROUND_ALBEDO + cover * (cell.albedo - GROUND_ALBEDO)
    thawed = min(max(cell.heat[SNOW] / (SOIL_FUSION * SOIL_LAYERS[0]), 0.0), 1.0)
    return Air(
        air,
        0.622 * min(humidity / 100, 1.0) * _saturation(air, WATER) / pressure,
        pressure,
        pressure / (GAS_CONSTANT * kelvin),
        (1 - albedo) * max(sun, 0.0) + EMISSIVITY * sky,
        wind * (setup.neutral[0] + cover * (setup.neutral[1] - setup.neutral[0])),
        setup.buoyancy / (kelvin * wind**2),
        setup.convective[0] + cover * (setup.convective[1] - setup.convective[0]),
        cover,
        WET_SOIL_CONDUCTANCE * thawed * cell.bucket / BUCKET,
        _total(cell.water) / setup.seconds,
        cell.bucket / setup.seconds,
    )


@compiled
def _fluxes(air: Air, surface: float) -> tuple[float, float, float, float]:
    """The net heat into a surface at this temperature, and roughly how fast that falls as the surface warms.

    Then the vapour that leaves the snow and the soil, in kg/m²/s. Stability is after Louis (1979).
    """
    richardson = air.richardson * (air.temperature - surface)
    if richardson > 0:
        conductance = air.neutral / (1 + 3 * STABILITY * richardson * sqrt(1 + STABILITY * richardson))
    else:
        conductance = air.neutral * (
            1 - 3 * STABILITY * richardson / (1 + air.convective * sqrt(-richardson))
        )
    saturated = 0.622 * _saturation(surface, ICE if surface < 0 else WATER) / air.pressure
    flow, kelvin = air.density * conductance, surface + ZERO_CELSIUS
    bare = (1 - air.cover) * air.soil_conductance / (air.soil_conductance + conductance)
    sublimation = min(air.cover * flow * (saturated - air.humidity), air.snow_supply)
    evaporation = min(bare * flow * (saturated - air.humidity), air.soil_supply)
    emitted = EMISSIVITY * STEFAN_BOLTZMANN * kelvin**4
    sensible = AIR_CAPACITY * flow * (surface - air.temperature)
    latent = (VAPORISATION + FUSION) * sublimation + VAPORISATION * evaporation
    # Saturation grows by about 7% a degree.
    slope = 4 * emitted / kelvin + flow * (
        AIR_CAPACITY + (air.cover + bare) * VAPORISATION * 0.07 * saturated
    )
    return air.absorbed - emitted - sensible - latent, slope, sublimation, evaporation


@compiled
def _exchange(cell: Cell, air: Air, seconds: float, column: np.ndarray) -> tuple[float, float]:
    """Balance the surface's energy and conduct heat, implicitly. Gives the heat for melting, and the snow sublimated.

    From the bottom up, all that lies under a level is reduced to one equation for the heat that flows down
    through it: `uptake` × (the level's temperature − `beneath`). No heat crosses the bottom.
    """
    uptake = beneath = ice = 0.0
    for layer in range(LAYERS - 1, -1, -1):
        if layer >= SNOW:
            temperature, capacity = _soil(cell.heat[layer], SOIL_LAYERS[layer - SNOW])
            resistance = SOIL_LAYERS[layer - SNOW] / (2 * SOIL_CONDUCTIVITY)
        elif cell.thickness[layer] > 0:
            capacity, density = ICE_CAPACITY * cell.water[layer], cell.water[layer] / cell.thickness[layer]
            temperature = min(cell.heat[layer], 0.0) / capacity
            conductivity = 2.5e-6 * density**2 - 1.23e-4 * density + 0.024  # Calonne et al. (2011)
            resistance = cell.thickness[layer] / (2 * conductivity)
            column[layer].ice = cell.water[layer] - max(cell.heat[layer], 0.0) / FUSION
            ice += column[layer].ice
        else:
            continue
        uptake /= 1 + uptake * resistance
        this = column[layer]
        this.temperature, this.capacity, this.resistance = temperature, capacity, resistance
        this.uptake, this.beneath = uptake, beneath
        storing = capacity / seconds
        beneath = (uptake * beneath + storing * temperature) / (uptake + storing)
        uptake = (uptake + storing) / (1 + (uptake + storing) * resistance)

    # Snow holds the surface at 0 °C while there is heat to spare, unless that would melt it all.
    melt, surface, low, high = 0.0, cell.surface, -150.0, 150.0
    if ice > 0:
        spare = _fluxes(air, 0.0)[0] + uptake * beneath
        melt = min(max(spare, 0.0), FUSION * ice / seconds)
        low, high = (low, 0.0) if spare < 0 else (0.0, high if melt < spare else 0.0)
        surface = min(max(surface, low), high)
    # The secant method, kept within the bounds that its own trials have set.
    last = last_error = 0.0
    for trial in range(100):
        net, slope, sublimation, evaporation = _fluxes(air, surface)
        error = net - melt - uptake * (surface - beneath)
        if abs(error) < TOLERANCE:
            break
        low, high = (surface, high) if error > 0 else (low, surface)
        slope = (last_error - error) / (surface - last) if trial else slope + uptake
        last, last_error, surface = surface, error, surface + error / slope
        if trial > 12 or not low < surface < high:
            surface = (low + high) / 2

    cell.surface = level = surface
    flux = uptake * (surface - beneath)
    for layer in range(LAYERS):
        if layer >= SNOW or cell.thickness[layer] > 0:
            this = column[layer]
            centre = level - flux * this.resistance
            cell.heat[layer] += this.capacity * (centre - this.temperature)
            flux = this.uptake * (centre - this.beneath)
            level = centre - flux * this.resistance
    cell.gained += net * seconds
    cell.bucket -= evaporation * seconds
    cell.vapour += evaporation * seconds
    return melt * seconds, sublimation * seconds


@compiled
def _drain(
    cell: Cell, setup: Setup, rain: float, melt: float, sublimation: float, column: np.ndarray
) -> None:
    """From the top down, each layer takes the water and heat from above, passes on what it cannot hold, and settles."""
    water, heat = rain, FUSION * rain + melt
    for layer in range(SNOW):
        if cell.thickness[layer] == 0:
            continue
        lost = min(sublimation, cell.water[layer])
        cold = min(cell.heat[layer], 0.0) * max(lost, 0.0) / cell.water[layer]
        sublimation -= lost
        cell.vapour += lost
        cell.gained -= cold
        water += cell.water[layer] - lost
        heat += cell.heat[layer] - cold
        liquid = max(heat, 0.0) / FUSION
        ice, thickness = water - liquid, 0.0
        if ice > 1e-6:
            density = min(max(ice, column[layer].ice) / cell.thickness[layer], ICE_DENSITY)
            density += max((WET_DENSITY if liquid > 0 else COLD_DENSITY) - density, 0.0) * setup.settling
            thickness = ice / density
            held = min(liquid, 1000 * HELD_SHARE_OF_PORES * thickness * (1 - density / ICE_DENSITY))
            cell.water[layer], cell.heat[layer] = ice + held, min(heat, FUSION * held)
        else:
            cell.water[layer] = cell.heat[layer] = 0.0
        cell.thickness[layer] = thickness
        water -= cell.water[layer]
        heat -= cell.heat[layer]
    cell.heat[SNOW] += heat - FUSION * water
    cell.gained += FUSION * (rain - water)
    spilled = max(cell.bucket + water - BUCKET, 0.0)
    cell.bucket = max(cell.bucket + water - spilled, 0.0)
    cell.runoff += spilled
    ageing = setup.cold_ageing if cell.surface < 0 else setup.melting_ageing
    cell.albedo = cell.albedo + (OLD_ALBEDO - cell.albedo) * ageing if _total(cell.water) else FRESH_ALBEDO
