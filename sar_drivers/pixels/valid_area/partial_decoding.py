"""Decompressing a tile piece by piece, so that its first lines cost a small part of the whole."""

import zlib
from collections.abc import Iterable, Iterator

_PIECE_BYTES = 4096
_CLEAR, _END = 256, 257
_FIRST_WIDTH, _LAST_WIDTH = 9, 12
_FIRST_TABLE = [bytes([value]) for value in range(256)] + [b"", b""]


def inflated(packets: Iterable[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for packed in packets:
        while piece := inflater.decompress(packed, _PIECE_BYTES):
            packed = inflater.unconsumed_tail
            yield piece


def lzw_decoded(packets: Iterable[bytes]) -> Iterator[bytes]:
    """TIFF's LZW, the default of cloud-optimised GeoTIFFs. tifffile needs a large package for it."""
    table = list(_FIRST_TABLE)
    previous = b""
    width = _FIRST_WIDTH
    bits = count = 0
    for packed in packets:
        for byte in packed:
            bits = bits << 8 | byte
            count += 8
            if count < width:
                continue
            count -= width
            code = bits >> count
            bits &= (1 << count) - 1
            if code == _END:
                return
            if code == _CLEAR:
                del table[len(_FIRST_TABLE) :]
                previous = b""
                width = _FIRST_WIDTH
                continue
            if code > len(table):
                raise ValueError("damaged LZW data")
            entry = table[code] if code < len(table) else previous + previous[:1]
            if previous and len(table) < 1 << _LAST_WIDTH:
                table.append(previous + entry[:1])
                if len(table) + 1 == 1 << width and width < _LAST_WIDTH:  # TIFF widens one code early
                    width += 1
            previous = entry
            yield entry
