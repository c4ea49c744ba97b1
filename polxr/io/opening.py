"""Recognise a product by its content, and open it lazily."""

import importlib
import inspect
from collections.abc import Mapping
from typing import Any

from polxr.core.sources import Chunks
from polxr.errors import InputError, MissingFileError, suggestion
from polxr.io.location import Location

# Each module has ``recognise(location)``, giving what its ``read`` takes or None, and
# ``read(found, *, chunks, ...)``. They are tried in order, and imported only when reached.
READERS = {
    "Zarr": "store.reader",
    "PolSARpro": "polsarpro",
    "NISAR": "nisar",
    "Touchstone": "touchstone",
    "CSV beat records": "beat_csv",
}


def open(
    source: Any,
    *,
    chunks: Chunks = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Open a product lazily: matrices as a DataArray, a stored result as it was written.

    `source` is the product's folder, a file in it, or the URL of a Zarr store. `chunks` is the
    size of a tile, for every dimension or by name. Other options go to the format's reader.
    """
    location = Location.of(source, storage_options)
    if location.is_local and not location.path.exists():
        raise MissingFileError(f"{location} does not exist.")
    with location.errors("open"):
        for name, module in READERS.items():
            reader = importlib.import_module(f"polxr.io.{module}")
            if (found := reader.recognise(location)) is not None:
                _check_options(name, reader.read, options)
                return reader.read(found, chunks=chunks, **options)
            if not location.is_local:
                raise MissingFileError(f"There is no Zarr store at {location}.")
    raise InputError(f"{location} is not in a format that polxr reads: {', '.join(READERS)}.")


def _check_options(name: str, read: Any, options: Mapping[str, Any]) -> None:
    _, *known = inspect.signature(read).parameters
    for option in options:
        if option not in known:
            raise InputError(
                f"The {name} reader has no option {option!r}. {suggestion(option, known)}"
            )
