"""GeoTIFF products: one file with named bands, or one file for each channel or element."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from polxr.core.images import Geometry, labelled_image
from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError
from polxr.io import envi
from polxr.io.bands import Band, labels_in, opened, parse, stacked
from polxr.io.files import children, listed
from polxr.io.flat import Record
from polxr.io.location import Location
from polxr.io.tiff import Tiff, is_tiff, read_tiff

_IN_ORDER = (["i", "q"], ["re", "im"], ["real", "imag"], ["real", "imaginary"])


def recognise(location: Location) -> Path | list[Path] | None:
    """One file, or the files in a folder whose names differ only in the channel."""
    path = location.path
    if not path.is_dir():
        return path if is_tiff(path) else None
    sets = _sets_in(path)
    if len(sets) > 1:
        examples = listed(files[0] for files in sets.values())
        raise InputError(f"{path} holds several sets of GeoTIFFs ({examples}). Open a file of one.")
    if sets:
        (files,) = sets.values()
        return files if len(files) > 1 else files[0]
    # Among other files, one with no channel in its name is more likely a result than the product.
    images = [file for file in children(path).values() if _is_image(file)]
    alone = len(images) == 1 and all(
        f.name.startswith(images[0].stem) for f in children(path).values()
    )
    return images[0] if alone else None


def read(
    found: Path | list[Path], *, chunks: Chunks = None, bands: Sequence[str] | None = None
) -> xr.DataArray | xr.Dataset:
    if isinstance(found, list):
        if bands is not None:
            raise InputError("bands= names the bands of one file; open that file, not its folder.")
        return _from_files({path.stem: path for path in found}, found[0].parent, chunks)
    tiff = read_tiff(found)
    if bands is not None:
        names = bands.split(",") if isinstance(bands, str) else bands
        if not isinstance(names, Sequence) or len(names) != len(tiff.bands):
            raise InputError(f"bands= must list {len(tiff.bands)} names, for {found}.")
        return opened(_named(tiff, names), tiff.geometry, found, chunks=chunks)
    if (record := _record(tiff)) is not None:
        return record.restore({band.name: band.image for band in tiff.bands}, tiff.geometry, chunks)
    if files := _set_of(tiff):
        return _from_files({path.stem: path for path in files}, found.parent, chunks)
    alone = len(tiff.bands) == 1
    names = [
        band.name or (found.stem if alone else f"band_{number}")
        for number, band in enumerate(tiff.bands, 1)
    ]
    return opened(_named(tiff, names), tiff.geometry, found, chunks=chunks)


def read_mapping(files: Mapping[Any, Any], *, chunks: Chunks = None) -> xr.DataArray:
    """Channels or elements from the files given for them: GeoTIFFs, or raw with ENVI headers."""
    if not files:
        raise InputError("Give at least one channel, as in {'HH': path}.")
    paths = {str(name): Location.of(place).path for name, place in files.items()}
    if missing := [str(path) for path in paths.values() if not path.is_file()]:
        raise MissingFileError(f"There is no file {listed(missing)}.")
    return _from_files(paths, "the mapping given", chunks)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in (".tif", ".tiff", ".gtif", ".cog") and is_tiff(path)


def _sets_in(folder: Path) -> dict[str, list[Path]]:
    sets: dict[str, list[Path]] = {}
    for path in children(folder).values():
        if (name := parse(path.stem)) and _is_image(path):
            sets.setdefault(name.rest, []).append(path)
    return sets


def _set_of(tiff: Tiff) -> list[Path]:
    """The files of the product, if this file holds just one of its channels or elements."""
    name = parse(tiff.path.stem)
    inside = {found.label for band in tiff.bands if (found := parse(band.name))}
    if name is None or len(inside) > 1 or len(tiff.bands) > 2:
        return []
    files = _sets_in(tiff.path.parent).get(name.rest, [])
    if len(files) > 1 and tiff.path in files:
        return files
    is_pair = len(tiff.bands) == 2 and len(labels_in(tiff.path.stem)) == 1
    is_complex = len(tiff.bands) == 1 and tiff.bands[0].image.dtype.kind == "c"
    return [tiff.path] if is_pair or (is_complex and not inside) else []


def _record(tiff: Tiff) -> Record | None:
    """polxr's record, unless another tool has cut, rearranged or rescaled the file since."""
    if tiff.record is None:
        return None
    record = Record(tiff.record, tiff.path)
    same_bands = sorted(record.bands) == sorted(band.name for band in tiff.bands)
    uncoded = all(band.values() is band.image for band in tiff.bands)
    return record if same_bands and uncoded and record.shape == tiff.bands[0].image.shape else None


def _named(tiff: Tiff, names: Sequence[str]) -> list[Band]:
    return [replace(band, name=str(name)) for band, name in zip(tiff.bands, names, strict=True)]


def _from_files(paths: Mapping[str, Path], where: object, chunks: Chunks) -> xr.DataArray:
    bands: list[Band] = []
    places: dict[Path, Geometry] = {}
    for name, path in paths.items():
        if is_tiff(path):
            tiff = read_tiff(path)
            bands += channel_in(tiff, name)
            places[path] = tiff.geometry
        else:
            band, places[path] = envi.band_in(path)
            bands.append(replace(band, name=name))
    stack, labels, attrs = stacked(bands, where)
    (first, geometry), *others = places.items()
    for path, other in others:
        if not envi.same_place(geometry, other):
            raise InputError(f"{first} and {path.name} are not on one grid, or not in one CRS.")
    return labelled_image(stack, labels, geometry, chunks=chunks, attrs=attrs)


def channel_in(tiff: Tiff, name: str) -> list[Band]:
    """The band of a file that holds one channel or element, or its two bands of I and Q."""
    if len(tiff.bands) == 1:
        return _named(tiff, [name])
    parts = [
        found.part if (found := parse(band.name)) else band.name.lower() for band in tiff.bands
    ]
    unnamed = all(part in ("", f"band {n}", f"band_{n}") for n, part in enumerate(parts, 1))
    unnamed &= not any(parse(band.name) for band in tiff.bands)
    is_pair = len(parts) == 2 and tiff.bands[0].image.dtype.kind != "c"
    if not is_pair or not (unnamed or parts in _IN_ORDER or parts[::-1] in _IN_ORDER):
        names = listed(band.name or "unnamed" for band in tiff.bands)
        raise InputError(
            f"{tiff.path} should hold one band, or I and Q, but has {len(parts)} ({names}). "
            "To name the bands of one file, give bands=[...]."
        )
    order = ["imag", "real"] if parts[::-1] in _IN_ORDER else ["real", "imag"]
    return _named(tiff, [f"{name}_{part}" for part in order])
