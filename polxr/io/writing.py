"""Compute results into their targets."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from polxr.core.execution import showing_progress
from polxr.core.sources import locations_read_by
from polxr.errors import InputError, TargetExistsError
from polxr.io.location import Location
from polxr.io.locking import exclusive
from polxr.io.store.template import make_template
from polxr.io.store.tiles import write_tiles
from polxr.io.store.writer import StoreWriter


@dataclass(frozen=True)
class Product:
    """A result and where it goes."""

    data: xr.DataArray | xr.Dataset
    target: Location
    compress: bool = False


def write(
    data: xr.DataArray | xr.Dataset,
    target: Any,
    *,
    overwrite: bool = False,
    compress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> None:
    """Compute `data` on the active Dask scheduler, and write it to a path or URL.

    The target's suffix picks the format. If the write is interrupted, the same call computes only
    what is missing. With `overwrite`, the old result stays until the new one is complete.
    """
    product = Product(data, Location.of(target, storage_options), compress)
    with showing_progress() if progress else contextlib.nullcontext():
        write_planned(plan([product], overwrite=overwrite))


def write_planned(pending: Sequence[StoreWriter]) -> None:
    """Write what `plan` found still to do, in one pass over the sources."""
    with contextlib.ExitStack() as locks:
        confirmations = [locks.enter_context(exclusive(writer.target)) for writer in pending]
        for writer in pending:
            writer.start()
        names = ", ".join(writer.target.name for writer in pending)
        write_tiles([(writer.template, writer.store) for writer in pending], names)
        for confirm, writer in zip(confirmations, pending, strict=True):
            confirm()
            writer.finish()


def plan(
    products: Sequence[Product], *, overwrite: bool = False, keep_current: bool = False
) -> list[StoreWriter]:
    """Check every target, changing nothing, and give a writer for each that is still to write.

    With `keep_current`, a target that already holds its product is left as it is.
    """
    sources = [source for product in products for source in _sources_of(product.data)]
    pending = []
    for product in products:
        protect_sources(product.target, sources)
        if not product.target.name.lower().endswith(".zarr"):
            raise InputError(f"The suffix of {product.target} must name a format: .zarr.")
        template = make_template(product.data, compress=product.compress)
        writer = StoreWriter(template, product.target, overwrite=overwrite)
        if not (keep_current and writer.is_current()):
            writer.check()
            pending.append(writer)
    return pending


def protect_sources(target: Location, sources: Sequence[str]) -> None:
    """Refuse a target that is a source, holds one, or lies within one."""
    for source in sources:
        if target.holds(source) or f"{target}/".startswith(f"{source}/"):
            raise TargetExistsError(
                f"Writing {target} would change its own source, {source}. Choose another target."
            )


def _sources_of(data: xr.DataArray | xr.Dataset) -> list[str]:
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise InputError(
            f"Expected a DataArray or a Dataset to write, not a {type(data).__name__}."
        )
    arrays = [*data.data_vars.values()] if isinstance(data, xr.Dataset) else [data]
    found = [place for array in arrays for place in locations_read_by(array.variable._data)]
    opened = [item.encoding.get("source") for item in [data, *arrays]]
    return found + [
        repr(Location.of(place)) for place in opened if isinstance(place, str) and place
    ]
