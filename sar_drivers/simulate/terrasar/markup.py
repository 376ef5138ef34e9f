"""XML as the processor writes it: no declaration, no namespace, and times to the microsecond."""

from pathlib import Path
from typing import Any

from lxml import etree

from sar_drivers.model import Instant

#: Child elements by name, a list for a repeated one, `@name` for an attribute and `.` for the text.
Tree = dict[str, Any]


def write_xml(path: Path, name: str, tree: Tree) -> None:
    def fill(element: etree._Element, content: Any) -> etree._Element:
        for key, value in content.items() if isinstance(content, dict) else [(".", content)]:
            if key == ".":
                element.text = as_text(value)
            elif key.startswith("@"):
                element.set(key[1:], as_text(value))
            else:
                for item in value if isinstance(value, list) else [value]:
                    fill(etree.SubElement(element, key), item)
        return element

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(etree.tostring(fill(etree.Element(name), tree), pretty_print=True))


def as_text(value: object) -> str:
    if isinstance(value, Instant):
        return f"{str(value + 5e-7)[:26]}Z"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.17E}" if isinstance(value, float) else str(value)


def listed(folder: Path, path: str) -> Tree:
    directory, _, name = path.rpartition("/")
    location = {"host": ".", "path": directory, "filename": name}
    return {"file": {"location": location, "size": (folder / path).stat().st_size}}
