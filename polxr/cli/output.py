"""The end of every command that makes a result: check the targets, compute, draw."""

from contextlib import AbstractContextManager
from typing import Any

import polxr as px
from polxr.errors import InputError, TargetExistsError
from polxr.io.location import Location
from polxr.io.store.format import ROOT
from polxr.io.writing import Product, plan, write_planned


def save(
    result: Any,
    target: str,
    *,
    computing: AbstractContextManager[None],
    overwrite: bool,
    png: str | None = None,
    **options: Any,
) -> None:
    """Write `result` to `target`, then its picture. `options` are those of `Product`."""
    product = Product(result, Location.of(target), **options)
    # A run that was stopped between the result and its picture has only the picture left to make.
    resuming = png is not None and not overwrite and not Location.of(png).files()
    pending = plan([product], overwrite=overwrite, keep_current=resuming)
    picture = None if png is None else checked_picture(result, target, png, overwrite=overwrite)
    with computing:
        write_planned(pending)
        if picture is not None:
            from polxr.plot._quicklook import quicklook

            picture.write(quicklook(px.open(product.target)))


def checked_picture(result: Any, target: str, png: str, *, overwrite: bool) -> Location:
    from polxr.plot._quicklook import drawable

    picture = Location.of(png)
    if not picture.name.lower().endswith(".png"):
        raise InputError(f"--png needs a name that ends in .png, not {png!r}.")
    stores = picture.path.parents if picture.is_local else ()
    if f"{picture}".startswith(f"{Location.of(target)}/") or any(
        (folder / ROOT).exists() for folder in stores
    ):
        raise InputError(
            f"{picture} would lie inside the target or a Zarr store. Put it beside it."
        )
    if picture.files() and not overwrite:
        raise TargetExistsError(f"{picture} already exists. To replace it, use --overwrite.")
    drawable(result)
    return picture
