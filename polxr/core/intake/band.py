"""One named image of a product, with what its file says about its numbers."""

import math
from dataclasses import dataclass

from polxr.core.intake.findings import understand
from polxr.core.intake.given import current_opening
from polxr.core.intake.names import units_in
from polxr.core.intake.samples import Image, decoded, masked


@dataclass(frozen=True)
class Band:
    name: str
    image: Image
    fill: float | None = None
    scale: float = 1
    offset: float = 0
    stated_units: str = ""
    mask: Image | None = None
    """Positive where there is data."""

    @property
    def units(self) -> str | None:
        """``power``, ``amplitude`` or ``dB``, if the band or its name tells."""
        return units_in(self.stated_units, self.name)

    @property
    def zero_filled(self) -> bool:
        return self.fill == 0 and self.offset == 0 and not current_opening().given.ignores_fills

    @property
    def is_coded(self) -> bool:
        """Whether its numbers are scaled or masked."""
        return (self.scale, self.offset) != (1, 0) or self.mask is not None

    def values(self, *, keep_zero: bool = False) -> Image:
        """The decoded image. Integers with 0 for no data stay so: they are classes.

        With `keep_zero`, a fill of 0 is left for the caller to find among all the planes.
        """
        opening = current_opening()
        classes = self.image.dtype.kind in "iu" and self.scale == 1
        fill = None if opening.given.ignores_fills or self.fill is None else float(self.fill)
        if fill is not None and not math.isnan(fill):
            understand(f"The value {fill:g} means no data.")
            opening.marks_no_data |= not self.zero_filled
        if self.zero_filled and (keep_zero or classes):
            opening.declares_zero |= keep_zero
            fill = None
        image = decoded(self.image, self._given_fill())
        image = decoded(image, fill, self.scale, self.offset)
        if self.mask is None or opening.given.ignores_fills:
            return image
        understand("A mask or an alpha band says where there is no data.")
        opening.marks_no_data = opening.is_corrected = True
        return masked(image, self.mask)

    def _given_fill(self) -> float | None:
        """``nodata=`` names a stored number, so in a scaled band it must be found first."""
        opening = current_opening()
        if (self.scale, self.offset) == (1, 0) or (opening.given.nodata == 0 == self.offset):
            return None
        opening.has_found_nodata = True
        return opening.given.nodata
