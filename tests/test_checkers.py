"""The checkers that come with the real files. Each takes a folder to write in, and then names of cases."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import beside_samples, samples_folder
from helpers.checks import assert_valid_vrt

pytestmark = pytest.mark.slow

#: The cases that must hold, under their checker's path from the folder that holds the samples.
CASES = {
    "real/check.py": [
        "power_positions",
        "power_flattened",
        "cslc_is_isce3s",
        "cslc_dates_arrive_later",
        "pair_made",
        "pair_with_a_timing_error",
        "pair_real",
        "pair_that_is_none",
    ],
    "field/check.py": [
        "terrasar_gec_real_pixels",
        "terrasar_gec_noise_by_beam",
        "terrasar_gec_frame",
        "terrasar_staring_spotlight",
        "terrasar_receive_only_half",
        "cosmo_real_tiff_tags",
        "sicd_umbra_noise",
        "sicd_valid_data",
        "sicd_capella_2026",
        "sicd_iceye_corners",
        "sicd_version_0_4_0",
        "iceye_squinted_sigma0",
        "iceye_crop_with_stale_rpc",
    ],
    # Each is a script beside the checker.
    "cases/check.py": [
        "capella_sicd_column_spacing",
        "sicd_amplitude_in_old_gdal",
        "sicd_rcs_only",
        "sicd_footprint",
        "opera_footprint",
        "cosmo_tiff_name",
        "capella_repeat_pair",
        "cosmo_naples_real_pixels",
        "box_across_zones",
        "complex_burst_seam",
        "dem_already_ellipsoidal",
        "dem_lidar_incidence",
        "dem_sea_floor",
        "dem_terraced",
        "dem_tiles_joined",
        "zarr_append",
    ],
    # Each is a function in this file.
    "cases/tasks.py": [
        "bbox_export_and_open_differ",
        "like_a_world_mollweide",
        "like_lat_lon_or_float32",
        "like_the_lidar_dem",
        "coarse_like_over_a_fine_dem",
        "bbox_with_west_and_east_swapped",
        "empty_map_is_a_success",
        "empty_map_breaks_open_and_geocode",
        "export_replaces_a_stack",
        "tif_and_vrt_share_a_style",
        "second_stac_item_spoils_the_first",
        "open_after_dem_tiles_changed",
        "stack_of_scansar_by_layer",
        "two_deliveries_of_one_take_are_blended",
        "latin_1_file_name",
        "check_of_a_map_named_with_a_bracket",
        "dem_in_feet",
        "dem_mosaic_lacks_a_tile",
        "small_undeclared_void",
        "picture_taken_for_a_dem",
        "sea_as_nodata",
        "dem_as_folder_zip_or_netcdf",
        "zarr_append_of_another_mission",
    ],
}


def held_cases(checker, folder, *names):
    """The names of the cases that ran. All of them held."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    command = [sys.executable, checker, folder, *names]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return [line.split()[1] for line in done.stdout.splitlines() if line.startswith("ok ")]


@pytest.mark.parametrize(
    ("checker", "name"), [(checker, name) for checker in CASES for name in CASES[checker]]
)
def test_the_case_holds(checker, name, tmp_path, request):
    script = beside_samples(checker)
    if checker == "real/check.py":  # which would otherwise write its products for each case
        (tmp_path / "products").symlink_to(request.getfixturevalue("real_products"))
    assert held_cases(script, tmp_path, name) == [name]


def test_every_sample_holds(samples):
    assert len(held_cases(samples_folder() / "check.py", samples)) == 18
    vrts = list(samples.glob("*/vrt/*.vrt"))
    assert vrts
    for vrt in vrts:
        assert_valid_vrt(vrt)
