"""What SNAP adds to a Zarr store (ZNAP): its own georeferencing, fills and metadata."""

import json

import xarray as xr

from polxr.core.geometry import RADAR_PLANE
from polxr.core.grid_mapping import georeference
from polxr.errors import InputError
from polxr.io.access.location import Location
from polxr.io.decoding.snap_metadata import Metadata, map_geometry
from polxr.io.decoding.xml import MOST_BYTES

_METADATA = "SNAP/product_metadata.json"


def is_znap(dataset: xr.Dataset) -> bool:
    return "znap_format" in dataset.attrs


def in_polxr_terms(dataset: xr.Dataset, store: Location) -> xr.Dataset:
    """`dataset` with a grid mapping if it is geocoded, and polxr's attributes for SNAP's."""
    geocoding = dataset.attrs.get("geocoding")
    stated = geocoding if isinstance(geocoding, dict) else {}
    wkt, transform = stated.get("WKT"), stated.get("IMAGE_TO_MODEL_TRANSFORM")
    on_map = isinstance(wkt, str) and isinstance(transform, list)
    attrs = _metadata(store).attrs(map(str, dataset.data_vars), on_map=on_map)
    dataset = dataset.copy()
    dataset.attrs = {key: value for key, value in attrs.items() if value is not None}
    if not {"y", "x"} <= set(dataset.dims):
        return dataset
    if isinstance(wkt, str) and isinstance(transform, list):
        geometry = map_geometry(wkt, ",".join(map(str, transform)), str(store))
        return georeference(dataset, geometry.crs, geometry.transform)
    # SNAP says y and x in radar geometry too, where its geocoding is of another sort.
    return dataset.rename(dict(zip("yx", RADAR_PLANE, strict=True))) if geocoding else dataset


def _metadata(store: Location) -> Metadata:
    file = store / _METADATA
    if (entry := file.entry()) is None:
        return Metadata()
    if entry.size > MOST_BYTES:
        raise InputError(f"{file} is larger than the {MOST_BYTES:,} bytes allowed for such a file.")
    try:
        return Metadata.of_znap(json.loads(file.read() or b""))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{file} is damaged: {error!r:.200}") from error
