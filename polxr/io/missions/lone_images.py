"""One TIFF of a product, named by itself, opens as any other TIFF does."""

from polxr.core.intake.findings import assume
from polxr.io.access.location import Location


def warn_of_lone_image(image: Location, product: Location) -> None:
    assume(
        f"{image.name} is opened as a plain TIFF, without its product's calibration and geometry. "
        f"For those, open {product}.",
        warn=True,
    )
