from typing import Any

import click

import polxr as px
from polxr.cli import options
from polxr.cli.convert import multilooked


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.argument("target")
@click.option("--crs", help="Such as EPSG:32610.  [default: the first scene's]")
@click.option(
    "--resolution", type=float, help="Pixel size, in the CRS's unit.  [default: the first scene's]"
)
@click.option("--bounds", type=float, nargs=4, metavar="LEFT BOTTOM RIGHT TOP", help="In the CRS.")
@click.option(
    "--overlap",
    type=click.Choice(["auto", "mean", "first", "last"]),
    default="auto",
    show_default=True,
    help="auto averages matrices and powers, and takes the rest from the first scene.",
)
@click.option(
    "--resampling",
    type=click.Choice(["nearest", "bilinear", "average"]),
    default="nearest",
    show_default=True,
    help="Angles, classes and complex samples always take the nearest.",
)
@options.looks
@options.reading
@options.writing
@options.computing
def mosaic(
    sources: tuple[str, ...], target: str, looks: Any, open_options: dict[str, Any], **rest: Any
) -> None:
    """Put geocoded scenes on one grid."""
    from polxr.cli.output import save

    own = {
        name: rest.pop(name) for name in ("crs", "resolution", "bounds", "overlap", "resampling")
    }
    scenes = [px.open(source, **open_options) for source in sources]
    if looks is not None:
        scenes = [multilooked(scene, looks) for scene in scenes]
    save(px.mosaic(scenes, chunks=open_options.get("chunks"), **own), target, **rest)
