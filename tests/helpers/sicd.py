"""Reading and altering SICDs with sarkit."""

import sarkit.sicd
from lxml import etree

from sar_drivers.simulate.sicd.elements import build
from sar_drivers.simulate.sicd.product import nitf_metadata, write_nitf


def sarkit_reads(path):
    with path.open("rb") as stream, sarkit.sicd.NitfReader(stream) as reader:
        return reader.metadata.xmltree, reader.read_image()


def rewrite(path, changes):
    """For each path in the XML: None removes the element, text replaces its own, a function is given it."""
    tree, stored = sarkit_reads(path)
    for key, change in changes.items():
        element = (
            tree.getroot() if key == "." else tree.find("/".join(f"{{*}}{step}" for step in key.split("/")))
        )
        if change is None:
            element.getparent().remove(element)
        elif callable(change):
            change(element)
        else:
            element.text = change
    write_nitf(path, tree.getroot(), stored.astype(stored.dtype.newbyteorder("=")))


def add(content):
    return lambda element: build(element, content)


def scale(factor):
    def scaled(polynomial):
        for term in polynomial:
            term.text = repr(float(term.text) * factor)

    return scaled


def grown(xml, folder):
    """A full-size sparse SICD around real XML."""
    path = folder / f"{xml.stem}.ntf"
    with path.open("wb") as stream:
        sarkit.sicd.NitfWriter(stream, nitf_metadata(etree.parse(xml).getroot()))
    return path
