"""`--dem copernicus`: the Copernicus DEM and its geoid, fetched as far as need be."""
