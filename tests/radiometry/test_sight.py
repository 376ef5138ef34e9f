"""The line of sight of every kind of sensor model."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers.plans import planned
from helpers.products import SMALL, simulate
from helpers.relief import dot, unit
from numpy.polynomial.polynomial import polyval

from sar_drivers import SarWarning, read_product
from sar_drivers.geometry import SensorModel, up_vector
from sar_drivers.planning.line_of_sight import with_line_of_sight
from sar_drivers.simulate import sicd
from sar_drivers.simulate.acquisition import Acquisition
from sar_drivers.simulate.scene import Scene
from sar_drivers.simulate.terrain import write_dem


@dataclass(frozen=True)
class OnlyPositions(SensorModel):
    """All that an outside format has to write."""

    model: SensorModel

    def to_ground(self, row, col, height_m):
        return self.model.to_ground(row, col, height_m)


def degrees_between(one, other):
    return np.degrees(np.linalg.norm(unit(one) - unit(other), axis=-1))


def middle_of(grid):
    return grid.rows / 2, grid.cols / 2, grid.scene_height_m


def from_the_simulator(acquisition):
    """The scene's centre is broadside at time 0."""
    return acquisition.state(0.0)[0] - acquisition.scene.centre


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("mission", ["iceye", "capella", "sicd"])
def test_a_range_doppler_model_and_its_subsets_point_at_the_antenna(mission, side, tmp_path):
    acquisition = replace(SMALL, side=side)
    grid = read_product(simulate(mission, tmp_path, acquisition).path).layers[0].grid
    scene, expected = acquisition.scene, from_the_simulator(acquisition)
    row, col = grid.fit.rpc.to_image(scene.lon, scene.lat, scene.height_m)
    np.testing.assert_allclose(grid.model.to_antenna(row, col, scene.height_m), expected, atol=0.5)
    subset = grid.model.cropped(4, 6, 2, 3)
    in_subset = (row - 4 + 0.5) / 2 - 0.5, (col - 6 + 0.5) / 3 - 0.5
    np.testing.assert_allclose(subset.to_antenna(*in_subset, scene.height_m), expected, atol=0.5)


def test_a_bistatic_image_looks_along_the_bisector(tmp_path):
    path = sicd.write(tmp_path, SMALL, grid="PLANE", receiver_lag_s=8, squint_s=2).path
    grid, scene = read_product(path).layers[0].grid, SMALL.scene
    row, col = grid.fit.rpc.to_image(scene.lon, scene.lat, scene.height_m)
    p = grid.model.parameters
    ends = [polyval(p.t_SCP_COA, path) - scene.centre for path in (p.Xmt_Poly, p.Rcv_Poly)]
    assert degrees_between(*ends) > 3
    found = grid.model.to_antenna(row, col, scene.height_m)
    assert degrees_between(found, unit(ends[0]) + unit(ends[1])) < 0.01
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(ends[0]), rel=0.01)


def test_a_model_that_gives_only_positions_looks_broadside(products):
    grid = read_product(products["capella"].path).layers[0].grid
    found, expected = (
        model.to_antenna(*middle_of(grid)) for model in (OnlyPositions(grid.model), grid.model)
    )
    assert degrees_between(found, expected) < 0.3
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), rel=0.01)


@pytest.mark.parametrize("mode", ["STRIPMAP", None])
def test_the_rpc_of_a_strip_takes_each_lines_antenna_from_the_orbit(products, mode):
    product = replace(read_product(products["capella"].path), mode=mode)
    grid = product.layers[0].grid
    first = product.layers[0].details["TIMING"]["first_line_time"]
    product = replace(product, start=first, stop=first + grid.rows * Acquisition().line_interval_s)
    pixels = np.array([0, grid.rows]), np.array([0, grid.cols]), 300
    found = with_line_of_sight(product, replace(grid, model=grid.fit.rpc))[0].to_antenna(*pixels)
    np.testing.assert_allclose(found, grid.model.to_antenna(*pixels), atol=0.5)


@pytest.mark.parametrize("name", ["iceye-cog-1", "iceye-cog-2", "iceye-cog-3"])
def test_a_squinted_spotlight_has_the_incidence_that_its_vendor_states(samples, name):
    with warnings.catch_warnings(action="ignore", category=SarWarning):
        product = read_product(samples / name / "delivery")
    layer = product.layers[0]
    row, col, height = middle_of(layer.grid)
    stated = layer.tables.luts["incidence"](np.array([row]), np.array([col])).item()
    up = up_vector(*layer.grid.model.to_ground(row, col, height))
    for told in (product, replace(product, mode=None)):
        sight = unit(with_line_of_sight(told, layer.grid)[0].to_antenna(row, col, height))
        assert np.degrees(np.arccos(dot(sight, up))) == pytest.approx(stated, abs=0.1)


@pytest.mark.parametrize("lack", ["no orbit", "misses its geometry"])
def test_a_spotlight_without_a_usable_orbit_is_warned_of(products, tmp_path, lack):
    product = read_product(products["capella"].path)
    grid = replace(product.layers[0].grid, model=product.layers[0].grid.fit.rpc)
    moved = replace(product.orbit, positions_m=product.orbit.positions_m + np.array([0, 2e4, 0]))
    product = replace(product, mode="SPOTLIGHT", orbit=None if lack == "no orbit" else moved)
    layers = (replace(product.layers[0], grid=grid),)
    dem = write_dem(tmp_path / "dem.tif", Scene())
    with pytest.warns(SarWarning, match=f"taken as not squinted.*{lack}"):
        plan = planned(replace(product, layers=layers), view="gamma0_terrain", dem=dem)
    assert plan.images[0].terrain.sensor is grid.model
