"""Altering a simulated Capella delivery."""

import json

import rasterio


def sidecar(image):
    return image.with_name(f"{image.stem}_extended.json")


def embed(image, text):
    with rasterio.open(image, "r+") as tiff:
        tiff.update_tags(TIFFTAG_IMAGEDESCRIPTION=text)


def edit(image, changes):
    """Both copies of the metadata. For each path: None removes the field, a function maps its value."""
    document = json.loads(sidecar(image).read_text())
    for key, change in changes.items():
        *steps, last = key.split("/")
        node = document
        for step in steps:
            node = node[step]
        if change is None:
            del node[last]
        else:
            node[last] = change(node[last]) if callable(change) else change
    sidecar(image).write_text(json.dumps(document))
    embed(image, json.dumps(document))


def copy_tiff(source, target, pixels=None, **changes):
    """The same description over other pixels or another profile."""
    with rasterio.open(source) as tiff:
        pixels, items = tiff.read() if pixels is None else pixels, tiff.tags()
        profile = tiff.profile | dict(zip(("count", "height", "width"), pixels.shape, strict=True)) | changes
    if profile["transform"].is_identity:
        del profile["transform"]
    with rasterio.open(target, "w", **profile) as tiff:
        tiff.update_tags(**items)
        tiff.write(pixels)
