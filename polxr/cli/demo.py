from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import click

import polxr as px
from polxr.cli import options


@click.command()
@click.argument("folder", default="polxr-demo", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--size", default=1024, type=click.IntRange(min=8), show_default=True, help="Pixels a side."
)
@options.computing
def demo(folder: Path, size: int, computing: AbstractContextManager[None], overwrite: bool) -> None:
    """Simulate a coast, store it as Zarr, decompose it and draw it."""
    from polxr.cli.output import checked_picture, save
    from polxr.io.location import Location
    from polxr.io.writing import Product, plan, write_planned

    scene, powers, png = (
        str(folder / name) for name in ("scene.zarr", "powers.zarr", "powers.png")
    )
    simulated = px.simulate.scene(size, chunks=512)
    pending = plan([Product(simulated, Location.of(scene))], overwrite=overwrite, keep_current=True)
    checked_picture(simulated, png, overwrite=overwrite)
    with computing:
        write_planned(pending)
        result = px.yamaguchi(px.open(scene), window=5, model="y4r")
        save(result, powers, computing=nullcontext(), overwrite=overwrite, png=png)
    click.echo(f"Simulated scene:  {scene}\nYamaguchi powers: {powers}\nPicture:          {png}")
    click.echo(
        "The sea is blue (surface), the forest green (volume), the town red (double bounce)."
    )
