"""One named image of a product, with what its file says about its numbers."""

import math
from dataclasses import dataclass, replace

from polxr.core.intake.findings import understand
from polxr.core.intake.given import current_opening, may_hold_classes
from polxr.core.intake.names import calibration_in, names_echo, spelt_units, units_in
from polxr.core.intake.samples import Image, decoded, masked, within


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
    aliases: tuple[str, ...] = ()
    """What else describes it, the most trusted first: a former name, a tag, its file's name."""
    other_fill: float | None = None
    valid_range: tuple[float, float] | None = None
    """Of the stored numbers."""

    def renamed(self, name: str) -> "Band":
        """The name that is replaced may be all that tells the units, as in ``Sigma0_VV_db``."""
        return replace(self, name=name, aliases=(self.name, *self.aliases))

    def also_named(self, alias: str) -> "Band":
        return replace(self, aliases=(*self.aliases, alias))

    @property
    def units(self) -> str | None:
        """``power``, ``amplitude`` or ``dB``, if the band or one of its names tells."""
        spelt = [spelt_units(self.stated_units, self.name), *map(spelt_units, self.aliases)]
        return next(filter(None, spelt), None) or units_in(self.name, *self.aliases)

    @property
    def calibration(self) -> str | None:
        return calibration_in(self.name, *self.aliases, self.stated_units)

    @property
    def description(self) -> dict[str, str]:
        """The attributes of an image that stays as it is. Power needs no units."""
        units = self.stated_units
        if spelt_units(units) or not units:
            units = self.units if self.units in ("dB", "amplitude") else ""
        attrs = {"units": units, "calibration": self.calibration}
        return {key: value for key, value in attrs.items() if value}

    @property
    def zero_filled(self) -> bool:
        return self.fill == 0 and self.offset == 0 and not current_opening().given.ignores_fills

    @property
    def is_coded(self) -> bool:
        """Whether its numbers are scaled or masked."""
        masks = (self.mask, self.other_fill, self.valid_range)
        return (self.scale, self.offset) != (1, 0) or any(mask is not None for mask in masks)

    def values(self, *, keep_zero: bool = False, is_measured: bool = False) -> Image:
        """The decoded image. Integers with 0 for no data stay so, unless they are measured.

        With `keep_zero`, a fill of 0 is left for the caller to find among all the planes.
        """
        opening = current_opening()
        classes = self.image.dtype.kind in "iu" and self.scale == 1 and may_hold_classes()
        classes &= not (is_measured or names_echo(self.name))
        fill = None if opening.given.ignores_fills or self.fill is None else float(self.fill)
        keeps_zero = self.zero_filled and (keep_zero or classes)
        if fill is not None and not math.isnan(fill):
            understand(f"The value {fill:g} means no data.")
            opening.marks_no_data |= not keeps_zero
        if keeps_zero:
            opening.declares_zero |= keep_zero
            fill = None
        image = decoded(self.image, self._given_fill())
        if not opening.given.ignores_fills:
            image = within(decoded(image, self.other_fill), self.valid_range)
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
