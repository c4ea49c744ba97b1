import re
from typing import Any

import click

import polxr as px
from polxr.cli import options
from polxr.cli.scene import Scene


@click.command()
@click.argument("source")
@click.argument("target")
@click.option(
    "--dem",
    required=True,
    multiple=True,
    help="A raster's path or URL, a quoted pattern of tiles, or a height in metres. Repeatable.",
)
@click.option(
    "--geoid",
    metavar="NAME|FILE",
    help="What the heights are above: egm96, egm2008, none (the ellipsoid) or a grid file.  "
    "[default: as the DEM's CRS says]",
)
@click.option("--crs", help="Such as EPSG:32610.  [default: the scene's UTM or polar zone]")
@click.option(
    "--resolution",
    type=float,
    help="Pixel size, in the CRS's unit.  [default: a round size, from the radar's]",
)
@options.bounds
@click.option("--like", metavar="PRODUCT", help="Use the grid of this geocoded product.")
@click.option(
    "--flatten/--no-flatten",
    default=True,
    show_default=True,
    help="Divide by the illuminated area, which gives gamma0.",
)
@click.option(
    "--correct-orientation", is_flag=True, help="Undo the turn that slopes give quad-pol data."
)
@click.option(
    "--terrain",
    is_flag=True,
    help="Write the incidence angles, layover, shadow and looks, in place of the image.",
)
@options.calibrate
@options.looks
@options.reading
@options.writing
@options.computing
def geocode(
    source: str,
    target: str,
    dem: tuple[str, ...],
    like: str | None,
    flatten: bool,
    correct_orientation: bool,
    terrain: bool,
    calibrate: bool,
    looks: Any,
    open_options: dict[str, Any],
    **rest: Any,
) -> None:
    """Put a scene in radar geometry on a map, flattened for the terrain.

    Channels become matrices, which any method then takes. For a 4×4 matrix, add
    --open symmetrize=false.
    """
    from polxr.cli.output import apply_and_save

    if terrain and correct_orientation:
        raise click.UsageError("--terrain writes no image, so it has no orientation to correct.")
    grid = {name: rest.pop(name) for name in ("crs", "resolution", "bounds", "geoid")}
    grid["like"] = like and px.open(like)
    is_height = len(dem) == 1 and re.fullmatch(r"[+-]?[0-9]+(\.[0-9]*)?", dem[0])
    heights: Any = float(dem[0]) if is_height else list(dem)
    scene = Scene(source, open_options, calibrate=calibrate)

    def result() -> Any:
        # One look forms the matrix, of the size that was asked for.
        data = scene.prepared(looks or (1 if scene.keeps_size else None))
        if terrain:
            return px.terrain(data, heights, **grid)
        return px.geocode(
            data, heights, **grid, flatten=flatten, correct_orientation=correct_orientation
        )

    apply_and_save(result, target, **rest)
