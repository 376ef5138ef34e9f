"""`info`."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import click

from sar_drivers.errors import printable
from sar_drivers.formats import read_product
from sar_drivers.planning.catalogue import abridged
from sar_drivers.tasks.summary import summarise


@click.command()
@click.argument("product")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def info(product: str, as_json: bool) -> None:
    """Describe a product: its acquisition, layers and views, and why any view is missing."""
    summary = summarise(read_product(product))
    if as_json:
        print(json.dumps(summary, indent=1))
        return
    for label, text in _lines(summary):
        if text is not None:
            print(printable(f"{label:12}{text}".rstrip()))


def _joined(*parts: object) -> str | None:
    return ", ".join(str(part) for part in parts if part) or None


def _lines(summary: Mapping[str, Any]) -> Iterator[tuple[str, str | None]]:
    number, side = summary["orbit_number"], summary["look_side"]
    yield "Product", summary["product"]
    yield "Mission", _joined(summary["mission"], summary["satellite"])
    yield "Type", summary["product_type"]
    yield "Mode", summary["mode"]
    yield "Start", summary["start"]
    yield "Stop", summary["stop"]
    yield (
        "Orbit",
        _joined(number and f"number {number}", summary["orbit_direction"], side and f"looking {side}"),
    )
    if footprint := summary["footprint"]:
        polygons = [footprint["coordinates"]] if footprint["type"] == "Polygon" else footprint["coordinates"]
        corners = (f"({lon:.4f} {lat:.4f})" for polygon in polygons for lon, lat in polygon[0][:-1])
        yield "Footprint", f"lon lat {abridged(corners, 8)}"
    # Bursts and polarisations that have all else in common are described together.
    alike: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
    for layer in summary["layers"]:
        traits = ("cols", "data_type", "geometry", "crs", "rpc", "views", "missing_views", "unverified_views")
        alike[repr([layer.get(trait) for trait in traits])].append(layer)
    for layers in alike.values():
        yield "", ""
        yield from _layer_lines(layers)


def _layer_lines(layers: list[Mapping[str, Any]]) -> Iterator[tuple[str, str | None]]:
    layer, rows = layers[0], sorted({each["rows"] for each in layers})
    yield "Layer" if len(layers) == 1 else "Layers", abridged((each["name"] for each in layers), 6)
    span = rows[0] if len(rows) == 1 else f"{rows[0]} to {rows[-1]}"
    yield "  Size", f"{span} rows x {layer['cols']} columns, {layer['data_type']}"
    if layer["geometry"] == "radar":
        height = layer["height_m"]
        error = max(each["rpc_fit_error_px"] or 0 for each in layers)
        rpc = {"fitted": f"RPC fit error {error:.1e} px", "vendor": "the vendor's RPC", None: "GCPs only"}[
            layer["rpc"]
        ]
        at = "height not annotated, drawn at 0 m: give --height" if height is None else f"at {height:.0f} m"
        yield "  Geometry", f"radar, {rpc}, {at}"
    else:
        yield (
            "  Geometry",
            f"map, {layer['crs'][:70]}" if layer["geometry"] else f"none: {layer['no_geometry_because']}",
        )
    yield "  Views", ", ".join(layer["views"])
    for label, key in (("  Missing", "missing_views"), ("  Unverified ", "unverified_views")):
        for reason in dict.fromkeys(layer[key].values()):
            yield label, f"{', '.join(view for view, why in layer[key].items() if why == reason)}: {reason}"
