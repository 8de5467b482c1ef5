"""Regridding and sampling, against conservation laws and SciPy."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from rainshadow.data.geometry.regrid import area_mean, regrid, sample
from rainshadow.data.places import Box, Places

BOX = Box(70, 24, 82, 48)
seeds = st.integers(0, 1000)


def field(seed, size):
    lat, lon = BOX.axes(size)
    return xr.DataArray(
        np.random.default_rng(seed).gamma(1, 3, (len(lat), len(lon))), {"lat": lat, "lon": lon}
    )


@given(seeds, st.sampled_from([0.25, 0.4, 1]), st.sampled_from([1.2, 1.5, 2, 3, 6]))
def test_coarsening_conserves_water(seed, fine, coarse):
    source = field(seed, fine)
    result = regrid(source, *BOX.axes(coarse))
    assert area_mean(result).item() == pytest.approx(area_mean(source).item(), rel=1e-9)


@given(seeds, st.floats(0.2, 1.9))
def test_refining_and_sampling_are_bilinear(seed, size):
    source = field(seed, 2)
    lat, lon = BOX.padded(-1.2).axes(size)
    mesh = np.meshgrid(lat, lon, indexing="ij")
    expected = RegularGridInterpolator((source["lat"].values, source["lon"].values), source.values)(
        tuple(mesh)
    )
    np.testing.assert_allclose(regrid(source, lat, lon), expected)
    places = Places(mesh[1].ravel(), mesh[0].ravel(), np.zeros(expected.size))
    np.testing.assert_allclose(sample(source, places), expected.ravel())


@given(seeds, st.floats(0.3, 4), st.floats(-3, 3))
def test_gaps_and_edges_never_dilute_a_constant(seed, size, shift):
    source = xr.full_like(field(seed, 1), 5).where(field(seed, 1) > 1)
    result = regrid(source, *(axis + shift for axis in BOX.axes(size))).values
    assert np.isfinite(result).any()
    assert result[np.isfinite(result)] == pytest.approx(5)


@given(seeds)
def test_the_same_axes_change_nothing_even_under_dask(seed):
    source = field(seed, 1).where(lambda values: values > 0.5).expand_dims(time=2)
    result = regrid(source.chunk(time=1, lat=5), *BOX.axes(1))
    assert result.chunks
    xr.testing.assert_allclose(result, source)


def test_places_off_the_grid_have_no_value():
    source = field(0, 1)
    values = sample(source, Places([70.01, 69.99, 120], [24.01, 30, 30], [0, 0, 0]))
    np.testing.assert_array_equal(values, [source[0, 0], np.nan, np.nan])
    assert np.isnan(sample(source, Places([120], [60], [0]))).all()
    assert regrid(source, *Box(0, 0, 2, 2).axes(1)).isnull().all()
