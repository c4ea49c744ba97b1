"""Recognise a product by its content, and open it lazily."""

import dataclasses
import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from polxr.core.history import files_behind, with_inputs, with_states
from polxr.core.intake.findings import understand
from polxr.core.intake.given import Given, opening_with
from polxr.core.intake.interpreting import interpreted
from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError, listed, suggestion
from polxr.io.access.folders import children
from polxr.io.access.location import Location
from polxr.io.access.source_states import note_file, noting
from polxr.io.formats import in_memory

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
    "ENVI folder": "formats.band_files",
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

    Parameters
    ----------
    source
        The product's folder, a file in it, the URL of a Zarr store, an xarray object, or a mapping
        such as ``{"HH": path, "HV": path}`` of files or DataArrays.
    chunks
        The size of a tile, for every dimension or by name.
    storage_options
        For fsspec, if `source` is a URL.
    **options
        For every format: ``nodata``, a value that stands for no data, or "none" if no value does;
        ``units``, "power", "amplitude" or "dB"; ``calibration``, "sigma0", "beta0" or "gamma0";
        ``channels``, those of a 2×2 matrix in their stored order, such as "VH VV"; and
        ``symmetrize=False``, to keep a 4×4 matrix. Others, such as ``group``, go to the reader.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        With NaN for no data, channels without phase as linear power, and the co-polar channel
        first in a 2×2 matrix.
    """
    if in_memory.recognise(source):
        return _read(_Match("xarray", in_memory.read, source), chunks, options, "the data")
    if isinstance(source, Mapping):
        from polxr.io.formats.band_files import read_mapping

        return _read(_Match("GeoTIFF", read_mapping, source), chunks, options, "the mapping given")
    location = Location.of(source, storage_options)
    with location.errors("open"):
        if location.is_local and not location.path.exists():
            raise MissingFileError(f"{location} does not exist.")
        if match := _recognise(location) or _only_product_in(location):
            return _read(match, chunks, options, location)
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


def _read(match: _Match, chunks: Chunks, options: Mapping[str, Any], where: object) -> Any:
    own, given = _sorted_options(match, options)
    understand(f"The format is {match.format}.")
    with noting() as states, opening_with(given) as opening:
        data = interpreted(match.read(match.found, chunks=chunks, **own), where)
        if match.format == "xarray":
            return with_inputs(data, in_memory.objects_in(match.found))
        for place in set(files_behind(data)) - set(states):
            note_file(place)
    if opening.is_corrected:
        states = {place: state._replace(revision=2) for place, state in states.items()}
    return with_states(data, states)


def _sorted_options(match: _Match, options: Mapping[str, Any]) -> tuple[dict[str, Any], Given]:
    """The reader's own options, and those of every format. A name that is both is the reader's."""
    _, *parameters = inspect.signature(match.read).parameters.values()
    known = {parameter.name: parameter.annotation for parameter in parameters}
    common = [field.name for field in dataclasses.fields(Given) if field.name not in known]
    for option, value in options.items():
        if option not in (*known, *common):
            advice = suggestion(option, [*known, *common])
            raise InputError(f"The {match.format} reader has no option {option!r}. {advice}")
        if get_origin(known.get(option)) is Literal and value not in get_args(known[option]):
            choices = ", ".join(map(repr, get_args(known[option])))
            raise InputError(f"For {match.format}, {option} is one of {choices}, not {value!r}.")
    own = {option: value for option, value in options.items() if option in known}
    return own, Given.checked(**{key: value for key, value in options.items() if key in common})
