"""Recognise a product by its content, and open it lazily."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from polxr.core.history import files_behind, with_states
from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError, suggestion
from polxr.io.access.folders import children, listed
from polxr.io.access.location import Location
from polxr.io.access.source_states import note_file, noting

# Each module has ``recognise(location)``, giving what its ``read`` takes or None, and
# ``read(found, *, chunks, ...)``. They are tried in order, and imported only when reached.
READERS = {
    "Zarr": "store.reader",
    "PolSARpro": "formats.polsarpro",
    "BEAM-DIMAP": "formats.snap",
    "RADARSAT-2": "missions.radarsat2",
    "TerraSAR-X": "missions.terrasar",
    "ALOS PALSAR": "missions.palsar_ceos",
    "ALOS-2 GeoTIFF": "missions.palsar_tiff",
    "UAVSAR": "missions.uavsar",
    "NISAR": "missions.nisar",
    "GeoTIFF": "formats.geotiff",
    "Touchstone": "lab.touchstone",
    "CSV beat records": "lab.beat_csv",
    "netCDF": "formats.netcdf",
    "ENVI": "formats.envi",
}
_NOT_PRODUCTS = {
    (".zip", ".tar", ".gz", ".tgz"): "is an archive. Unpack it, and open the folder.",
    (".npy", ".npz"): "holds bare arrays. Read it with numpy.load, then label it: px.scattering.",
}
_MOST_SUBFOLDERS = 32


class _Match(NamedTuple):
    format: str
    read: Callable[..., Any]
    found: Any


def open(
    source: Any,
    *,
    chunks: Chunks = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Open a product lazily: matrices as a DataArray, a stored result as it was written.

    `source` is the product's folder, a file in it, the URL of a Zarr store, or a mapping such as
    ``{"HH": path, "HV": path}``. `chunks` is the size of a tile, for every dimension or by name.
    Other options go to the format's reader.
    """
    if isinstance(source, Mapping):
        from polxr.io.formats.geotiff import read_mapping

        return _read(_Match("GeoTIFF", read_mapping, source), chunks, options)
    location = Location.of(source, storage_options)
    with location.errors("open"):
        if location.is_local and not location.path.exists():
            raise MissingFileError(f"{location} does not exist.")
        if match := _recognise(location) or _only_product_in(location):
            return _read(match, chunks, options)
    for suffixes, advice in _NOT_PRODUCTS.items():
        if location.name.lower().endswith(suffixes):
            raise InputError(f"{location} {advice}")
    raise InputError(f"{location} is not in a format that polxr reads: {', '.join(READERS)}.")


def _recognise(location: Location) -> _Match | None:
    for name, module in READERS.items():
        reader = importlib.import_module(f"polxr.io.{module}")
        if (found := reader.recognise(location)) is not None:
            return _Match(name, reader.read, found)
        if not location.is_local:
            raise MissingFileError(f"There is no Zarr store at {location}.")
    return None


def _only_product_in(location: Location) -> _Match | None:
    """Archives unpack, and PolSARpro writes, into a folder within the one that users name."""
    folders = [path for path in children(location.path).values() if path.is_dir()]
    if len(folders) > _MOST_SUBFOLDERS:
        return None
    matches = {path: match for path in folders if (match := _recognise(Location.of(path)))}
    if len(matches) > 1:
        raise InputError(
            f"{location} holds several products ({listed(matches)}). Open one of them."
        )
    return next(iter(matches.values()), None)


def _read(match: _Match, chunks: Chunks, options: Mapping[str, Any]) -> Any:
    _, *parameters = inspect.signature(match.read).parameters.values()
    known = {parameter.name: parameter.annotation for parameter in parameters}
    for option, value in options.items():
        if option not in known:
            raise InputError(
                f"The {match.format} reader has no option {option!r}. {suggestion(option, known)}"
            )
        if get_origin(known[option]) is Literal and value not in get_args(known[option]):
            choices = ", ".join(map(repr, get_args(known[option])))
            raise InputError(f"For {match.format}, {option} is one of {choices}, not {value!r}.")
    with noting() as states:
        data = match.read(match.found, chunks=chunks, **options)
        for place in set(files_behind(data)) - set(states):
            note_file(place)
    return with_states(data, states)
