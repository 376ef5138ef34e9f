"""Interferograms of ever larger pairs."""

import scenes
from dems import hilly_dem
from measuring import OURS, ROOT, SCRATCH, cpu_and_memory, row


def interferogram():
    _, rows, cols = scenes.FULL_SIZE["cosmo"]
    _beside_a_tenth("cosmo", scenes.full_size(ROOT, "cosmo"), scenes.cosmo_of(ROOT, rows // 10, cols))


def interferogram_tenfold():
    _beside_a_tenth("COSMO-SkyMed x 10", scenes.tenfold(ROOT), scenes.full_size(ROOT, "cosmo"))


def _beside_a_tenth(name, whole, tenth):
    (few, few_memory), (seconds, memory) = (
        cpu_and_memory(
            *OURS,
            "interferogram",
            first,
            scenes.later(first),
            SCRATCH / "pair.tif",
            "--dem",
            hilly_dem(first),
        )
        for first in (tenth, whole)
    )
    row("`interferogram`", name, seconds, f"10 x a tenth of it, {few_memory} MiB", 10 * few, memory)
