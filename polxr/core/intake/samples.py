"""From the numbers stored in a file to values: scaling, fill, masks and pairs of real numbers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from polxr.core.sources import Region, Source, locations_of
from polxr.core.tables import Table
from polxr.core.tiles import Mapped, Tiling, map_tiles

Image = Any
"""A `Source`, or a NumPy or Dask array. Each function here gives the sort that it is given."""


def combined(
    function: Callable[..., np.ndarray],
    inputs: Sequence[Image],
    dtype: Any,
    planes: tuple[int, ...] = (),
) -> Image:
    """The image, or planes, that `function` makes of the same pixels of each input."""
    tiling = Tiling(function, planes, np.dtype(dtype), (0,) * inputs[0].ndim)
    if isinstance(inputs[0], Source):
        return Mapped(tiling, inputs)
    return map_tiles(tiling, *inputs, name="decode")


def floating(*dtypes: Any) -> np.dtype:
    """Single precision, unless a type is double or an integer too wide for it."""
    return np.result_type(*dtypes, np.float32)


def blank(block: np.ndarray, where: np.ndarray) -> None:
    """Mark pixels as no data, in every plane."""
    if where.any():
        block[..., where] = complex(np.nan, np.nan) if block.dtype.kind == "c" else np.nan


def paired(real: Image, imaginary: Image) -> Image:
    dtype = np.result_type(real.dtype, imaginary.dtype, np.complex64)
    return combined(partial(_pair, dtype), [real, imaginary], dtype)


def _pair(dtype: np.dtype, real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    out = np.empty(real.shape, dtype)
    out.real, out.imag = real, imaginary
    return out


def with_sign(image: Image, signed: bool) -> Image:
    """The same bits as signed or as unsigned integers, where a container lacks one of the two."""
    if image.dtype.kind != ("u" if signed else "i"):
        return image
    dtype = np.dtype(f"{'i' if signed else 'u'}{image.dtype.itemsize}")
    return combined(partial(_cast, dtype), [image], dtype)


def _cast(dtype: np.dtype, block: np.ndarray) -> np.ndarray:
    return block.astype(dtype)


def decoded(image: Image, fill: float | None, scale: float = 1, offset: float = 0) -> Image:
    """``scale × sample + offset``, and NaN for the fill value."""
    fill = None if fill is None or np.isnan(fill) else fill
    if fill is None and (scale, offset) == (1, 0):
        return image
    return combined(partial(_decode, fill, scale, offset), [image], floating(image.dtype))


def _decode(fill: float | None, scale: float, offset: float, block: np.ndarray) -> np.ndarray:
    out = block.astype(floating(block.dtype))
    if (scale, offset) != (1, 0):
        out = np.asarray(out * scale + offset)
    if fill is not None:
        with np.errstate(over="ignore"):  # a double's extreme, given for single precision
            is_fill = block.real == fill
            if block.dtype.kind == "c":  # tools fill one part or both
                is_fill &= (block.imag == fill) | (block.imag == 0)
        blank(out, is_fill)
    return out


def within(image: Image, limits: tuple[float, float] | None) -> Image:
    """NaN outside the limits, which are themselves valid."""
    if limits is None:
        return image
    return combined(partial(_within, *limits), [image], floating(image.dtype))


def _within(low: float, high: float, block: np.ndarray) -> np.ndarray:
    return _mask(block, (block >= low) & (block <= high))


def masked(image: Image, mask: Image) -> Image:
    """NaN where `mask` is not positive."""
    return combined(_mask, [image, mask], floating(image.dtype))


def _mask(block: np.ndarray, mask: np.ndarray) -> np.ndarray:
    out = block.astype(floating(block.dtype))
    blank(out, ~(mask > 0))
    return out


def as_power(image: Image, units: str | None) -> Image:
    """Linear power, from an image in ``dB`` or of ``amplitude``. Any other is unchanged."""
    if units not in ("dB", "amplitude"):
        return image
    return combined(partial(_power, units), [image], floating(image.dtype))


def _power(units: str, block: np.ndarray) -> np.ndarray:
    values = block.astype(floating(block.dtype), copy=False)
    with np.errstate(over="ignore"):
        return np.asarray(10 ** (values / 10) if units == "dB" else values**2)


def zero_pixels(block: np.ndarray) -> np.ndarray:
    """Where every plane of a (plane, ...) block is zero. A zero in only some of them is a value."""
    first = block[0]
    if first.dtype.kind == "c" and first.ndim and first.flags.c_contiguous:
        # NumPy compares real numbers several times faster. Two neighbouring trues are 0x0101.
        empty = (first.view(first.real.dtype) == 0).view(np.uint16) == 0x0101
    else:
        empty = first == 0
    return empty & ~block[1:].any(axis=0) if empty.any() else empty


class _Adjusted(Source):
    """Planes that are read afresh and then changed in place."""

    def __init__(self, stack: Source, *settings: Any) -> None:
        self.stack = stack
        self.shape, self.dtype = stack.shape, floating(stack.dtype)
        self.token = tokenize(type(self).__name__, stack, settings)
        sources = [each for each in settings if isinstance(each, Source)]
        self.locations = locations_of([stack, *sources])
        self.layers = [source for source in sources if source.shape == self.shape[1:]]

    def expect(self, region: Region) -> None:
        self.stack.expect((slice(0, self.shape[0]), *region[1:]))
        for layer in self.layers:
            layer.expect(region[1:])

    def read(self, region: Region) -> np.ndarray:
        self.expect(region)
        every_plane = (slice(0, self.shape[0]), *region[1:])
        block = self.stack.read(every_plane).astype(self.dtype, copy=False)
        self.adjust(block, *region[1:])
        return block[region[0]]

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        raise NotImplementedError


class ZeroFilled(_Adjusted):
    """No data where every plane is zero."""

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        blank(block, zero_pixels(block))


class Masked(_Adjusted):
    """No data where a mask is not positive, or is `outside`."""

    def __init__(self, stack: Source, mask: Source, outside: float = 0) -> None:
        super().__init__(stack, mask, outside)
        self.mask, self.outside = mask, outside

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        mask = self.mask.read((rows, columns))
        blank(block, ~(mask > 0) | (mask == self.outside))


class Flagged(_Adjusted):
    """No data in each plane where an image of flags lacks any of that plane's bits."""

    def __init__(self, stack: Source, flags: Source, bits: Sequence[int]) -> None:
        super().__init__(stack, flags, *bits)
        self.flags, self.bits = flags, tuple(bits)

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        flags = self.flags.read((rows, columns))
        for plane, bits in zip(block, self.bits, strict=True):
            blank(plane, flags & bits != bits)


class Trimmed(_Adjusted):
    """No data outside spans: (row, 2) tables of each row's first valid column and its stop."""

    def __init__(self, stack: Source, spans: Sequence[Source]) -> None:
        super().__init__(stack, *spans)
        self.spans = tuple(spans)

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        column, valid = np.arange(columns.start, columns.stop), np.zeros(block.shape[1:], bool)
        for table in self.spans:
            span = table.read((rows, slice(0, 2)))
            if span[:, 0].max() <= columns.start and span[:, 1].min() >= columns.stop:
                return
            valid |= (span[:, :1] <= column) & (column < span[:, 1:])
        blank(block, ~valid)


class ScaledByTables(_Adjusted):
    """Each plane times its table, which is interpolated first and then raised to `power`."""

    def __init__(self, stack: Source, tables: Sequence[Table], power: float) -> None:
        super().__init__(stack, *tables, power)
        self.tables, self.power = list(tables), power

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        pixels = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        gains = {table: table.at(*pixels, np.float32) ** self.power for table in set(self.tables)}
        for plane, table in zip(block, self.tables, strict=True):
            plane *= gains[table]


class Scaled(_Adjusted):
    """Planes times gains, which broadcast to (plane, column)."""

    def __init__(self, stack: Source, gains: Any) -> None:
        self.gains = np.atleast_2d(np.asarray(gains, np.float32))[:, None, :]
        super().__init__(stack, self.gains)

    def adjust(self, block: np.ndarray, rows: slice, columns: slice) -> None:
        block *= self.gains[..., columns] if self.gains.shape[-1] > 1 else self.gains
