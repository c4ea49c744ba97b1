"""GeoTIFF products: one file with named bands, or one file for each channel or element."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from polxr.core.geometry import Geometry, same_place
from polxr.core.images import labelled_image
from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError
from polxr.io.access.folders import children, listed
from polxr.io.access.location import Location
from polxr.io.decoding.band_record import Record
from polxr.io.decoding.bands import Band, label_bands, labels_in, parse, stacked
from polxr.io.decoding.tiff import Tiff, channel_in, is_tiff, named_bands, read_tiff
from polxr.io.formats import envi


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
        return label_bands(named_bands(tiff, names), tiff.geometry, found, chunks=chunks)
    if (record := _record(tiff)) is not None:
        return record.restore({band.name: band.image for band in tiff.bands}, tiff.geometry, chunks)
    if files := _set_of(tiff):
        return _from_files({path.stem: path for path in files}, found.parent, chunks)
    alone = len(tiff.bands) == 1
    names = [
        band.name or (found.stem if alone else f"band_{number}")
        for number, band in enumerate(tiff.bands, 1)
    ]
    return label_bands(named_bands(tiff, names), tiff.geometry, found, chunks=chunks)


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
        if not same_place(geometry, other):
            raise InputError(f"{first} and {path.name} are not on one grid, or not in one CRS.")
    return labelled_image(stack, labels, geometry, chunks=chunks, attrs=attrs)
