"""The options that put a scene on a map, which ``geocode`` and ``decompose`` share."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

import polxr as px
from polxr.cli import options

_GRID = ("geoid", "crs", "resolution", "bounds", "like")
_OPTIONS = options.together(
    click.option(
        "--dem",
        multiple=True,
        help="Geocode with this DEM: a path or URL, a quoted pattern of tiles, or a height in "
        "metres. Repeatable.",
    ),
    click.option(
        "--geoid",
        metavar="NAME|FILE",
        help="What its heights are above: egm96, egm2008, none (the ellipsoid) or a grid file.  "
        "[default: as its CRS says]",
    ),
    click.option("--crs", help="Such as EPSG:32610.  [default: the scene's UTM or polar zone]"),
    click.option(
        "--resolution",
        type=float,
        help="Pixel size, in the CRS's unit.  [default: a round size, from the radar's]",
    ),
    options.bounds,
    click.option("--like", metavar="PRODUCT", help="Use the grid of this geocoded product."),
    click.option(
        "--flatten/--no-flatten",
        default=True,
        help="Divide by the illuminated area, which gives gamma0.  [default: flatten]",
    ),
)


def geocoding(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options. The command gets `on_map`: arguments of `px.geocode`, or None."""

    @functools.wraps(function)
    def command(dem: tuple[str, ...], flatten: bool, **rest: Any) -> Any:
        grid = {name: rest.pop(name) for name in _GRID}
        if not dem:
            given = [name for name, value in grid.items() if value is not None]
            if given or not flatten:
                raise click.UsageError(f"--{[*given, 'no-flatten'][0]} needs --dem.")
            return function(on_map=None, **rest)
        is_height = len(dem) == 1 and re.fullmatch(r"[+-]?[0-9]+(\.[0-9]*)?", dem[0])
        grid["dem"] = float(dem[0]) if is_height else list(dem)
        grid["like"] = grid["like"] and px.open(grid["like"])
        return function(on_map=grid | {"flatten": flatten}, **rest)

    return _OPTIONS(command)
