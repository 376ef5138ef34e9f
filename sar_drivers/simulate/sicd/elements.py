"""SICD's XML from nested dictionaries."""

from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import ArrayLike

#: A key is a child's name, `@` and an attribute's, or `.` for the text. A list repeats the child.
Node = dict[str, Any]


def build(element: etree._Element, content: Any) -> etree._Element:
    for key, value in (content if isinstance(content, dict) else {".": content}).items():
        if key == ".":
            element.text = str(value)
        elif key.startswith("@"):
            element.set(key[1:], str(value))
        else:
            name = f"{{{etree.QName(element).namespace}}}{key}"
            for item in value if isinstance(value, list) else [value]:
                build(etree.SubElement(element, name), item)
    return element


def xyz(vector: ArrayLike) -> Node:
    return dict(zip("XYZ", np.ravel(vector).tolist(), strict=True))


def poly(coefficients: ArrayLike) -> Node:
    terms = np.asarray(coefficients, dtype=np.float64)
    node: Node = {f"@order{axis}": size - 1 for axis, size in enumerate(terms.shape, 1)}
    node["Coef"] = [
        {f"@exponent{axis}": power for axis, power in enumerate(powers, 1)} | {".": float(value)}
        for powers, value in np.ndenumerate(terms)
    ]
    return node


def xyz_poly(coefficients: ArrayLike) -> Node:
    return {axis: poly(terms) for axis, terms in zip("XYZ", np.transpose(coefficients), strict=True)}
