"""Real annotation of SICD."""

import sarkit.sicd
from lxml import etree

from sar_drivers.simulate.focusing import Passband
from tests.helpers.real_passes.common import (
    Pass,
    built,
    redated,
    turn_elements,
)


class Sicd(Pass):
    """An RGZERO image that looks right, with Sgn -1."""

    def __init__(self, source):
        self.source, self.tree = source, etree.parse(source)
        helper = sarkit.sicd.XmlHelper(self.tree)
        self.load = lambda path: helper.load("{*}" + path.replace("/", "/{*}"))
        self.wavelength_m = 2 / self.load("Grid/Row/KCtr")
        shares = (
            self.load(f"Grid/{axis}/ImpRespBW") * self.load(f"Grid/{axis}/SS") for axis in ("Col", "Row")
        )
        self.bands = [Passband(share, 0.7) for share in shares]
        lat, lon, height = self.load("GeoData/SCP/LLH")
        self.centre = lon, lat, height

    def locate(self, points):
        metres = sarkit.sicd.scene_to_image(self.tree, points, delta_gp_s2i=1e-6, maxiter=30)[0]
        col, row = sarkit.sicd.xrowycol_to_rowcol(self.tree, metres).T
        return row, col, self.load("RMA/INCA/R_CA_SCP") + metres[:, 0]

    def carrier(self, row, col):
        return row * self.load("Grid/Col/SS") * self.load("Grid/Col/DeltaKCOAPoly").item()

    def write(self, folder, window, east_deg):
        text = self.source.read_text()
        date = f"{self.load('Timeline/CollectStart'):%Y-%m-%d}"
        root = etree.fromstring((redated(text, date) if east_deg else text).encode())
        for x in root.iter("{*}X"):
            for pair in zip(x.iter(), x.getnext().iter(), strict=True):
                if not len(pair[0]):
                    turn_elements(*pair, east_deg)
        for lon in root.iter("{*}Lon"):
            lon.text = str(float(lon.text) + east_deg)
        (source := folder / f"{folder.name}.xml").write_bytes(etree.tostring(root))
        row, col, samples = window
        return built("sicd", "build", source, folder / "delivery", (col, row, samples.T))
