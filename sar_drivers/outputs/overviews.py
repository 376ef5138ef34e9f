"""Pyramids of properly averaged pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

from sar_drivers.model import Layer, Product
from sar_drivers.outputs.compute import POWER, Cut, write_view
from sar_drivers.outputs.looks import Domain, Looks, multilook
from sar_drivers.outputs.rasters import Array, Block, Layout, gdal_session, shared_reader, write_blocks
from sar_drivers.vrt.views import LayerViews

_HALF = Looks(2, 2)


def write_multilooks(product: Product, layer: Layer, targets: Mapping[int, Path]) -> None:
    """Mean |DN|^2 for factors of 2, 4, 8 and so on, in one pass over the product's pixels."""
    first, *others = (targets[factor] for factor in sorted(targets))
    cut = Cut(Block(0, 0, layer.rows, layer.cols), _HALF)
    layout = Layout(cut.rows, cut.cols, 1, "Float32", 0)
    with gdal_session(product.main_file), TemporaryDirectory(dir=first.parent) as scratch:
        write_view([LayerViews(layer)], POWER, cut, layout, finest := Path(scratch, "power.tif"))
        write_halves(finest.replace(first), layout, "linear", others)


def write_halves(source: Path, layout: Layout, domain: Domain, targets: Sequence[Path]) -> None:
    """Each target is half the size of the one before."""
    for target in targets:
        layout, source = _halve(source, layout, domain, target), target


def _halve(source: Path, layout: Layout, domain: Domain, target: Path) -> Layout:
    cut = Cut(Block(0, 0, layout.rows, layout.cols), _HALF)
    half = replace(layout, rows=ceil(layout.rows / 2), cols=ceil(layout.cols / 2))
    with shared_reader(source) as read:

        def compute(block: Block) -> Array:
            return multilook(read(cut.source_of(block)), _HALF, domain, layout.nodata)

        write_blocks(target, half, compute, "Overviews", (256, 512))
    return half
