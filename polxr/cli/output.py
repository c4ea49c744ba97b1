"""The end of every command that makes a result: check the targets, compute, draw."""

from contextlib import AbstractContextManager
from typing import Any

import click

from polxr.io.access.location import Location
from polxr.io.writing import Product, plan, write_planned
from polxr.pipeline.picture import check_drawing, check_place, draw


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
    if target.lower().endswith(".png") and options.get("format") is None:
        raise click.UsageError(
            "TARGET holds the values, as .zarr, .tif or .nc. For a picture too, add --png FILE."
        )
    product = Product(result, Location.of(target), **options)
    # A run that was stopped between the result and its picture has only the picture left to make.
    resuming = not overwrite and is_undrawn(png)
    pending = plan([product], overwrite=overwrite, keep_current=resuming)
    picture = None if png is None else checked_picture(result, target, png, overwrite=overwrite)
    with computing:
        write_planned(pending)
        if picture is not None:
            draw(product.target, picture)


def is_undrawn(png: str | None) -> bool:
    """Whether a picture is asked for and does not exist yet."""
    return png is not None and not Location.of(png).files()


def checked_picture(result: Any, target: str, png: str, *, overwrite: bool) -> Location:
    picture = Location.of(png)
    check_place(picture, Location.of(target))
    check_drawing(result, picture, overwrite=overwrite)
    return picture
