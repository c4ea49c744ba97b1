"""The BEAM-DIMAP document that SNAP keeps in the private TIFF tag 65000, which GDAL passes over."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from polxr.core.intake.band import Band
from polxr.core.intake.findings import assume
from polxr.core.intake.given import current_opening
from polxr.errors import InputError
from polxr.io.access.location import Location
from polxr.io.decoding import xml
from polxr.io.decoding.snap_metadata import Metadata, described_band, is_set

_TAG = 65000
_TEXT_TYPES = (1, 2, 7)  # bytes, ASCII and undefined
_MOST_TAGS = 4096


def as_snap_describes(path: Path, bands: list[Band]) -> tuple[list[Band], Metadata | None]:
    """The bands with the names, fills and units in the tag, if the file has it."""
    with Location.of(path).errors("read"), path.open("rb") as file:
        content = _tag_content(file, path)
    if b"<Dimap_Document" not in content[:4096]:  # other programs use this number too
        return bands, None
    document = xml.parse_xml(content.rstrip(b"\0").decode("latin-1"), path)
    listed = document.all("Image_Interpretation/Spectral_Band_Info")
    stored = [i for i in listed if not is_set(i, "VIRTUAL_BAND") and not i.all("Filter_Band_Info")]
    infos = listed if len(listed) == len(bands) else stored
    if len(infos) != len(bands):
        assume(
            f"SNAP's description in {path} is of {len(stored)} bands, but the file has "
            f"{len(bands)}, so it is ignored. Give bands= and nodata=.",
            warn=True,
        )
        return bands, None
    current_opening().is_corrected = True
    described = [described_band(info, band.image) for info, band in zip(infos, bands, strict=True)]
    return [
        replace(new, fill=old.fill if new.fill is None else new.fill, mask=old.mask)
        for new, old in zip(described, bands, strict=True)
    ], Metadata.of_dimap(document)


def _tag_content(file: BinaryIO, path: Path) -> bytes:
    """Of the first image's directory, in a classic TIFF or a BigTIFF."""
    order = "<" if file.read(2) == b"II" else ">"

    def read(form: str) -> tuple[int, ...]:
        size = struct.calcsize(order + form)
        if len(content := file.read(size)) < size:
            raise InputError(f"{path} is truncated within its tags.")
        return struct.unpack(order + form, content)

    is_big = read("H") == (43,)
    file.seek(read("4xQ" if is_big else "I")[0])
    (count,) = read("Q" if is_big else "H")
    for _ in range(min(count, _MOST_TAGS)):
        tag, kind, length, offset = read("HHQQ" if is_big else "HHII")
        if tag == _TAG and kind in _TEXT_TYPES and length > 8:
            if length > xml.MOST_BYTES:
                raise InputError(f"The XML in {path} is over the {xml.MOST_BYTES:,} bytes allowed.")
            file.seek(min(offset, file.seek(0, 2)))
            return file.read(length)
    return b""
