"""What `--help` says besides the options: each command's summary, examples, and what the views mean."""

#: Short enough for one line of the list of commands.
SUMMARIES = {
    "vrt": "Write calibrated, located VRTs that any GDAL program opens.",
    "info": "Describe a product, its layers and its views.",
    "path": "Print the path of a view's VRT in the cache.",
    "geocode": "Write a north-up map as a VRT that holds no pixels.",
    "export": "Write a view or a map as a Cloud Optimized GeoTIFF.",
    "stack": "Put several dates on one grid.",
    "coregister": "Put complex dates on one grid, with their phase.",
    "interferogram": "Write the coherence and the phase of two dates.",
    "quicklook": "Draw a scene, or the change between dates, as a PNG.",
    "stac": "Print a STAC Item for a product.",
    "check": "Check that VRTs still fit their products.",
    "demo": "Simulate products to try the other commands on.",
    "install-plugin": "Install the QGIS plugin or the GDAL driver.",
}
#: They run in the folder where `sar-drivers demo` was run.
EXAMPLES = {
    "vrt": ("sar-demo/terrasar", "sar-demo/iceye -o vrts --view sigma0_db"),
    "info": ("sar-demo/capella",),
    "path": ("sar-demo/iceye --view sigma0_db --geocode",),
    "geocode": ("sar-demo/capella map.vrt --view sigma0_db --dem sar-demo/dem.tif",),
    "export": (
        "sar-demo/iceye flat.tif --view gamma0_terrain --dem sar-demo/dem.tif",
        "sar-demo/iceye looks.tif --looks 4x4",
    ),
    "stack": ("sar-demo/iceye sar-demo/capella -o dates.vrt --dem sar-demo/dem.tif",),
    "coregister": ("sar-demo/pair -o dates --dem sar-demo/dem.tif",),
    "interferogram": ("sar-demo/pair/first sar-demo/pair/second pair.tif --dem sar-demo/dem.tif",),
    "quicklook": (
        "sar-demo/cosmo look.png --size 800",
        "sar-demo/terrasar sar-demo/terrasar_later change.png",
    ),
    "stac": ("sar-demo/capella -o catalogue",),
    "check": ("sar-demo",),
    "demo": ("my-demo",),
    "install-plugin": ("qgis --zip sar_drivers_qgis.zip",),
}
VIEW_MEANINGS = {
    "sigma0": "backscatter per area of level ground; the usual one",
    "sigma0_db": "the same in decibels; the one to look at",
    "gamma0_terrain": "backscatter without the effect of slope; needs --dem",
    "gamma0_terrain_db": "the same in decibels",
    "gamma0": "backscatter per area facing the radar, on level ground",
    "beta0": "radar brightness, before any angle is allowed for",
    "sigma0_denoised": "sigma0 less the radar's own noise",
    "nesz": "that noise, as sigma0",
    "incidence": "the beam's angle from the vertical, in degrees",
    "amplitude": "the vendor's numbers, not calibrated",
    "complex": "the vendor's numbers with their phase",
    "cslc": "a map with the phase kept, for interferometry; no VRT",
    "data": "the values of a layer that is no radar image",
}
# A paragraph that starts with this is not wrapped by click.
_AS_IT_STANDS = "\b\n"


def epilog(command: str, *, takes_a_view: bool) -> str:
    paragraphs = []
    if takes_a_view:
        paragraphs.append(["Views:", *(f"  {view:19}{meaning}" for view, meaning in VIEW_MEANINGS.items())])
    examples = [f"  sar-drivers {command} {arguments}" for arguments in EXAMPLES[command]]
    paragraphs.append(["For example, after `sar-drivers demo`:", *examples])
    return "\n\n".join(_AS_IT_STANDS + "\n".join(lines) for lines in paragraphs)
