"""The Copernicus DEM's tiles as one surface above the geoid: GLO-30, else GLO-90, else the sea."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sar_drivers.dem.copernicus.kept_raster import Connection, FetchError, Indices, KeptRaster, Layout
from sar_drivers.dem.source import Singles
from sar_drivers.geometry import Floats
from sar_drivers.raster.table import Table

#: Metres, and the tenths of an arc second by which the tiles' names give them.
_RESOLUTIONS = {30: 10, 90: 30}
#: Places are compared to so many decimals of a degree, and of a post.
_DEGREE_DECIMALS = 8
_POST_DECIMALS = 4


class CopernicusTile(NamedTuple):
    resolution_m: int
    raster: KeptRaster
    layout: Layout


def tile_name(resolution_m: int, west: int, south: int) -> str:
    latitude = f"{'S' if south < 0 else 'N'}{abs(south):02d}_00"
    longitude = f"{'W' if west < 0 else 'E'}{abs(west):03d}_00"
    return f"Copernicus_DSM_COG_{_RESOLUTIONS[resolution_m]}_{latitude}_{longitude}_DEM"


def west_edges(lon: Floats) -> Indices:
    """Of the tiles that hold these longitudes. A tile has its western edge, and not its eastern."""
    return np.floor(lon.round(_DEGREE_DECIMALS)).astype(int)


def south_edges(lat: Floats) -> Indices:
    """A tile has its northern edge, and not its southern."""
    return np.asarray(np.ceil(lat.round(_DEGREE_DECIMALS)) - 1, int)


class CopernicusTiles:
    def __init__(self, template: str, folder: Path, connection: Connection) -> None:
        self._template = template
        self._folder = folder
        self._connection = connection
        self._rasters: dict[str, KeptRaster] = {}

    def tile(self, west: int, south: int) -> CopernicusTile | None:
        """None at sea. Raises FetchError."""
        for resolution_m in _RESOLUTIONS:
            name = tile_name(resolution_m, (west + 180) % 360 - 180, south)
            if name not in self._rasters:
                address = self._template.replace("{resolution}", str(resolution_m)).replace("{tile}", name)
                self._rasters[name] = KeptRaster(address, self._folder / name, self._connection)
            if layout := self._rasters[name].layout:
                return CopernicusTile(resolution_m, self._rasters[name], layout)
        return None

    def heights(self, lon: Floats, lat: Floats) -> Singles:
        """With a row for each latitude and a column for each longitude, bilinear between the posts.

        Voids are NaN, and what could not be fetched is infinite.
        """
        heights = np.zeros((len(lat), len(lon)), np.float32)
        for south, rows in _groups(south_edges(lat).clip(-90)):
            for west, cols in _groups(west_edges(lon)):
                try:
                    tile = self.tile(west, south)
                except FetchError:
                    heights[np.ix_(rows, cols)] = np.inf
                    continue
                if tile:
                    heights[np.ix_(rows, cols)] = self._in_tile(tile, west, south, lon[cols], lat[rows])
        return heights

    def _in_tile(self, tile: CopernicusTile, west: int, south: int, lon: Floats, lat: Floats) -> Singles:
        layout = tile.layout
        first_lon = layout.west + 360 * round((west - layout.west) / 360)
        row = ((layout.north - lat) / layout.south_step).round(_POST_DECIMALS)
        col = ((lon - first_lon) / layout.east_step).round(_POST_DECIMALS)
        rows, cols = _neighbours(row), _neighbours(col)
        values = tile.raster.read(rows, cols, tolerant=True)
        # The posts on the tile's southern and eastern edges are its neighbours'.
        post_lon = first_lon + cols * layout.east_step
        post_lat = layout.north - rows * layout.south_step
        if (beyond := south_edges(post_lat).clip(-90) < south).any():
            values[beyond] = self.heights(post_lon, post_lat[beyond])
        if (beyond := west_edges(post_lon) > west).any():
            values[:, beyond] = self.heights(post_lon[beyond], post_lat)
        return Table(rows.astype(float), cols.astype(float), values)(row, col).astype(np.float32)


def _groups(edges: Indices) -> Iterator[tuple[int, Indices]]:
    for edge in np.unique(edges):
        yield int(edge), np.flatnonzero(edges == edge)


def _neighbours(places: Floats) -> Indices:
    return np.union1d(np.floor(places), np.ceil(places)).astype(int)
