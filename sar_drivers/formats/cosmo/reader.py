"""From a delivery's tree to a Product (ASI-CSM-PMG-NT-001, sections 6 and 7)."""

from collections.abc import Iterator
from dataclasses import replace

from sar_drivers.errors import SarError, warn
from sar_drivers.formats.common.annotation import Annotation, usable
from sar_drivers.formats.common.phase import described
from sar_drivers.formats.cosmo import ancillary, labels
from sar_drivers.formats.cosmo.calibration import backscatter
from sar_drivers.formats.cosmo.delivery import Delivery, group_of, instant
from sar_drivers.formats.cosmo.echoes import echo_layers
from sar_drivers.formats.cosmo.kinds import identify
from sar_drivers.formats.cosmo.labels import label
from sar_drivers.formats.cosmo.map_geometry import map_grid, map_incidence, scene_outline
from sar_drivers.formats.cosmo.orbits import annotated_orbit, of_master
from sar_drivers.formats.cosmo.phase import read_phase
from sar_drivers.formats.cosmo.quality import check_for_rewriting, warn_of_caveats
from sar_drivers.formats.cosmo.radar_geometry import RadarGeometry
from sar_drivers.model import Backscatter, Field, Grid, Layer, Product, Quantity

_COMPANIONS = {"phase": ("DPH", "demodulation_phase"), "height": ("HEM", "height_error")}
_MANY_PASSES = "a mosaic joins several acquisitions, each with its own incidence angles"


def read_delivery(delivery: Delivery) -> Product:
    return _Reader(delivery).product()


class _Reader:
    def __init__(self, delivery: Delivery) -> None:
        self.delivery, self.file = delivery, delivery.file
        self.identity = identify(delivery.fields())
        self.kind = self.identity.kind
        self.swaths = delivery.paths(r"S\d\d", "")
        self.tile = self._master_tile()
        self.root = root = self.fields()
        # Only an image in radar geometry cannot do without an orbit.
        needs_orbit = self.kind.projection in ("slant", "ground") and not self.kind.is_higher_level
        self.orbit = annotated_orbit(root) if needs_orbit else None
        if not needs_orbit and root.has(of_master(root, "State Vectors Times")):
            self.orbit = usable(lambda: annotated_orbit(root), "the orbit is left out")
        self.epoch = root.time("Reference UTC") if needs_orbit else label(root, root.time, "Reference UTC")

    def fields(self, *paths: str) -> Annotation:
        return self.delivery.fields(*filter(None, paths), "", self.tile)

    def _master_tile(self) -> str:
        """A mosaic keeps orbits and modes with its tiles, and lies on the grid of one of them."""
        tiles, root = self.delivery.paths(r"T\d{2,3}", ""), self.delivery.fields()
        named = (root.optional(root.word, "MOS Master Tile") or "").lstrip("/T0")
        return next((tile for tile in tiles if tile.lstrip("T0") == named), tiles[0] if tiles else "")

    def product(self) -> Product:
        root, is_raw = self.root, self.kind.content == "echoes"
        images = echo_layers(self.delivery, self.swaths, self.epoch) if is_raw else self._images()
        if not images:
            wanted = "S01/B001" if is_raw else "S01/IMG" if self.identity.is_second_generation else "S01/SBI"
            raise SarError(f"{self.file}: the image is missing: there is no '{wanted}' and no 'MBI'")
        if (root.optional(root.word, "CRG Image Flag") or "").startswith("S"):
            warn(
                f"{self.file}: is resampled onto its master's grid but located by its own orbit; "
                "use the master's RPC for terrain correction"
            )
        first_image = next(iter(images))
        swath = group_of(first_image) or "".join(self.swaths[:1])
        bursts = self.delivery.paths(r"B0{2,3}1", swath) if swath else []
        warn_of_caveats(self.fields(first_image, *bursts, swath))
        # A mosaic's swath is that of one tile.
        has_outline = self.kind.projection == "map" and not self.identity.is_mosaic
        return Product(
            main_file=self.file,
            mission="COSMO-SkyMed" + " Second Generation" * self.identity.is_second_generation,
            satellite=label(root, root.word, "Satellite ID"),
            product_type=self.identity.product_type,
            mode=label(root, root.word, "Acquisition Mode"),
            start=label(root, root.time, "MOS Oldest Tile UTC", "Scene Sensing Start UTC"),
            stop=label(root, root.time, "MOS Latest Tile UTC", "Scene Sensing Stop UTC"),
            layers=(*images.values(), *self._ancillary(images)),
            orbit_direction=label(root, root.orbit_direction, "Orbit Direction"),
            orbit_number=label(root, root.integer, "Orbit Number") or None,
            look_side=label(root, root.look_side, "Look Side"),
            wavelength_m=labels.wavelength_m(root),
            outline=scene_outline(self.fields(first_image)) if has_outline else None,
            orbit=self.orbit,
            orbit_epoch=self.epoch,
            metadata=labels.product_metadata(root),
        )

    def _images(self) -> dict[str, Layer]:
        """By the path of their dataset."""
        paths = self.delivery.paths("SBI|MBI|IMG", "", *self.swaths)
        if self.kind.content == "amplitude":
            paths += self.delivery.paths("MBI2", "")
        holders = {group_of(path) for path in paths}
        bare = sorted(set(self.swaths) - holders) if holders - {""} else []
        if bare and (self.kind.projection == "slant" or self._is_polarimetric()):
            raise SarError(f"{self.file}: the image of '{bare[0]}' is missing")
        stems = [self._stem(path) for path in paths]
        # Groups are polarisations in PingPong and subswaths in ScanSAR: only their contents tell which.
        by_swath = len(set(stems)) < len(stems)
        radar = RadarGeometry(self.kind, self.orbit, has_subswath_images=by_swath)
        return {
            path: self._image(path, f"{stem}_{group_of(path) or path}" if by_swath else stem, radar)
            for path, stem in zip(paths, stems, strict=True)
        }

    def _is_polarimetric(self) -> bool:
        swaths = [self.fields(swath) for swath in self.swaths]
        return len({swath.optional(swath.word, "Polarisation") for swath in swaths}) > 1

    def _image_fields(self, path: str) -> Annotation:
        return self.fields(path, group_of(path) or "".join(self.swaths[:1]))

    def _stem(self, path: str) -> str:
        is_radar_image = self.kind.content in ("complex", "amplitude")
        return labels.polarisation(self._image_fields(path)) if is_radar_image else self.kind.content

    def _image(self, path: str, name: str, radar: RadarGeometry) -> Layer:
        fields, stored = self._image_fields(path), self.delivery.stored(path)
        if stored.is_complex != (self.kind.content == "complex"):
            raise SarError(
                f"{stored.file}: '{path}' holds {'complex' if stored.is_complex else 'real'} samples, "
                f"which no {self.identity.product_type} product does"
            )
        details = labels.doppler(fields, self.epoch)
        grid: Grid
        incidence: Field | str | None = _MANY_PASSES if self.identity.is_mosaic else None
        if self.kind.projection == "map":
            grid = map_grid(fields, stored)
            if self.kind.content == "amplitude":
                incidence = incidence or map_incidence(fields, stored, grid, self.orbit)
        else:
            grid, timing = radar.locate(fields, stored)
            if timing and (first_line := instant(self.epoch, timing.first_line_s)):
                details["TIMING"] = timing.details(first_line)
        if stored.contradicted:
            problem = f"has another '{stored.contradicted[0]}' than the XML, whose value was used"
            warn(str(stored.mismatch(fields, problem)))
        meaning = self._meaning(path, fields, incidence)
        if isinstance(meaning, Backscatter):
            check_for_rewriting(self.identity, fields, stored, meaning)
        metadata = labels.swath_metadata(fields if group_of(path) else self.fields(path))
        if self.kind.is_terrain_corrected:
            metadata["SIGMA0_REFERENCE_SURFACE"] = "TERRAIN"
        swath, shape = group_of(path), (stored.rows, stored.cols)
        in_metres = fields.optional(fields.word, "Projection ID") != "GEODETIC"
        return Layer(
            name=name,
            rows=stored.rows,
            cols=stored.cols,
            pixels=stored.pixels,
            grid=grid,
            meaning=meaning,
            polarisation=name[:2] if isinstance(meaning, Backscatter) else None,
            burst=swath if swath and name.endswith(f"_{swath}") else None,
            pixel_spacing_m=label(fields, fields.positive, "Column Spacing") if in_metres else None,
            line_spacing_m=label(fields, fields.positive, "Line Spacing") if in_metres else None,
            metadata=metadata,
            details=details,
            phase=described(fields.file, lambda: read_phase(self.identity, fields, grid, shape)),
        )

    def _meaning(
        self, path: str, fields: Annotation, incidence: Field | str | None
    ) -> Backscatter | Quantity:
        if self.kind.content in ancillary.QUANTITIES:
            quantity = ancillary.quantity(self.kind.content, fields)
            # The vendor names no unit of phase. Wrapped radians stay within a turn.
            largest = fields.array("Image Max", finite=False).max() if fields.has("Image Max") else 0
            if self.kind.content == "phase" and largest > 6.3:
                return replace(quantity, unit="", unverified="'Image Max' shows the phase not to be radians")
            return quantity
        if (scale := fields.optional(fields.word, "Image Scale")) not in (None, "LINEAR"):
            raise fields.error("Image Scale", f"is {scale[:40]!r}, but only LINEAR samples are supported")
        swaths = [group_of(path)] if group_of(path) else self.swaths
        return backscatter(self.identity, fields, [self.fields(path, swath) for swath in swaths], incidence)

    def _ancillary(self, images: dict[str, Layer]) -> Iterator[Layer]:
        companion = _COMPANIONS.get(self.kind.content)
        for name in ("GIM", *(companion or ())[:1], "QLK2?"):
            pattern = "HEM|MBI2" if name == "HEM" else name
            paths = self.delivery.paths(pattern, "", *self.swaths)
            if not paths and name == "GIM" and self.identity.product_type == "GTC_B":
                warn(f"{self.file}: the incidence mask (GIM) is missing")
            for path in paths:
                try:
                    yield from self._accompanying(path, images, is_alone=len(paths) == 1)
                except SarError as error:
                    warn(f"{error}; '{path}' is left out")

    def _accompanying(self, path: str, images: dict[str, Layer], *, is_alone: bool) -> list[Layer]:
        group, _, name = path.rpartition("/")
        beside = [p for p in images if group_of(p) == group and p.endswith("MBI2") == (name == "QLK2")]
        image_path = (beside or list(images))[0]
        image, stored = images[image_path], self.delivery.stored(path)
        # A ScanSAR mosaic has one image, and may still keep a raster with each subswath.
        owner = image.name.removeprefix(f"{self.kind.content}_") if beside else group or name
        suffix = "" if is_alone else f"_{owner}"
        fields = self.fields(path, image_path, group)
        if name == "GIM":
            return ancillary.incidence_mask(image, suffix, fields, stored)
        if name.startswith("QLK"):
            return [ancillary.quick_look(image, suffix, fields, stored, is_of_image=bool(beside) or is_alone)]
        layer = _COMPANIONS[self.kind.content][1]
        meaning = ancillary.quantity(layer, fields)
        if name == "MBI2":
            meaning = replace(meaning, unverified="the mosaic's second raster is taken for its height error")
        return [ancillary.on_grid_of(image, layer + suffix, stored, stored.channel, meaning)]
