import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.compare import spectral_sampling as sampling
from rainshadow.analysis.compare.spectra import radial_spectrum
from rainshadow.analysis.estimate import fit
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box, Places
from tests.synthetic import grid_product, make_study

# At 60°N a degree of longitude is half one of latitude, so a forgotten cosine is a factor of two.
LAT, LON = 60 + 0.02 * (np.arange(128) - 63.5), 10 + 0.02 * np.arange(256)
NORTH, EAST = np.meshgrid(111.195 * (LAT - 60), 111.195 / 2 * (LON - 10), indexing="ij")


def fields(*planes):
    times = pd.date_range("2001", periods=len(planes), freq="MS")
    return xr.DataArray(np.stack(planes), {"time": times, "lat": LAT, "lon": LON}, ("time", "lat", "lon"))


def power_law(slope, steps=6):
    """Cut from a larger field, so that it is not periodic."""
    wavenumber = np.hypot(np.fft.fftfreq(256, 2.2239)[:, None], np.fft.rfftfreq(512, 1.11195))
    wavenumber[0, 0] = np.inf
    noise = np.fft.rfft2(np.random.default_rng(1).normal(size=(steps, 256, 512)))
    return fields(*np.fft.irfft2(noise * wavenumber ** (slope / 2))[:, :128, :256])


@pytest.mark.parametrize("along", [EAST, NORTH, 0.6 * EAST + 0.8 * NORTH])
def test_a_known_wavelength_is_recovered_in_any_direction_under_a_steep_trend(along):
    spectrum = radial_spectrum(fields(np.sin(2 * np.pi * along / 20) + 5 * EAST - 3 * NORTH))
    assert spectrum.wavelength[spectrum.mean.argmax()] == pytest.approx(20, rel=0.04)
    assert 18 < spectrum.effective_resolution < 20


@pytest.mark.parametrize("slope", [-1, -5 / 3, -3, -4])
def test_a_known_slope_is_recovered(slope):
    assert radial_spectrum(power_law(slope)).slope == pytest.approx(slope, abs=0.15)


def test_white_noise_has_its_variance_times_the_cell_area_and_resolves_its_limit():
    noise = fields(*np.random.default_rng(2).normal(0, 3, (8, *EAST.shape)))
    spectrum = radial_spectrum(noise)
    assert spectrum.mean[5:].mean() == pytest.approx(9 * 2.2239 * 1.11195, rel=0.03)
    assert spectrum.effective_resolution == spectrum.limit == pytest.approx(2 * 2.2239, rel=1e-4)
    assert radial_spectrum(noise, standardise=True).mean == pytest.approx(spectrum.mean / 9, rel=0.03)


def test_interpolating_to_finer_cells_gains_no_effective_resolution():
    coarse = power_law(-1)[:, ::8, ::16].interp(lat=LAT[:120], lon=LON[:240])
    spectrum = radial_spectrum(coarse)
    assert spectrum.effective_resolution > 8 * spectrum.limit / np.sqrt(2)  # the coarse diagonal limit


def test_small_gaps_leave_the_spectrum_as_it_was():
    whole = power_law(-3) + 5000  # far from zero, so that filling with zeros would swamp it
    holed = whole.where(np.random.default_rng(3).uniform(size=EAST.shape) > 0.02)
    holed[:, 40:50, 90:110] = np.nan
    spectrum = radial_spectrum(holed)
    assert spectrum.filled == int(holed.isnull().sum())
    assert spectrum.mean == pytest.approx(radial_spectrum(whole).mean, rel=0.1)


def test_steps_with_large_gaps_or_no_pattern_are_counted_out():
    wave = np.sin(EAST)
    spectrum = radial_spectrum(fields(np.where(EAST > 60, wave, np.nan), wave, 0 * wave, 2 + EAST))
    assert (spectrum.gappy, spectrum.flat, list(spectrum.times.month)) == (1, 2, [2])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (fields(np.where(NORTH > 0, np.sin(EAST), np.nan)), "50% of the box is missing"),
        (fields(0 * EAST), "no pattern"),
        (fields(np.sin(EAST))[:, :7], "under 8 cells"),
    ],
)
def test_a_box_that_has_no_spectrum_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        radial_spectrum(values)


@pytest.fixture(scope="module")
def model():
    return fit(make_study(), "linear")


def test_a_model_is_evaluated_at_every_one_of_a_bounded_number_of_cells(model):
    effort, times = sampling.Effort(steps=9, cells=9999, model_cells=400, model_values=1), model.times[:2]
    sample = sampling.sample_cells(model, times, Box(77, 31, 79, 33), effort)
    assert (sample.cells, sample.fields.shape) == ("coarsened", (2, 20, 20))
    cells = Places.of_cells(model.study.terrain.on(sample.fields["lat"].values, sample.fields["lon"].values))
    assert sample.fields.values.reshape(2, -1) == pytest.approx(model.at(cells, times).values, rel=1e-5)
    assert sampling.sample_cells(model, times, Box(77, 31, 78, 32), effort).cells == "own"


def test_sampled_steps_cover_the_seasons_and_the_years(model):
    effort = sampling.Effort(steps=9, cells=9999, model_cells=400, model_values=1)
    times = sampling.sample_steps(
        [model], pd.date_range("2001", periods=120, freq="MS"), model.bounds, effort
    )
    assert sorted((times.month - 1) // 2) == list(range(6))
    assert times.year.nunique() >= 4


def test_uneven_rows_are_made_even_and_a_box_beyond_the_product_is_refused():
    times, lat = pd.date_range("2001", periods=1), 30 + np.linspace(0, 1.5, 30) ** 1.5
    product = grid_product("Uneven", np.ones((1, 30, 256)), times, lat, LON)
    rows = sampling.sample_cells(product, times, Box(11, 30.2, 12, 31.6), sampling.QUICK).fields["lat"]
    assert np.ptp(np.diff(rows)) < 1e-9
    with pytest.raises(InputError, match="reaches beyond"):
        sampling.sample_cells(product, times, Box(9, 30.2, 12, 31.6), sampling.QUICK)
