"""What the labels of an array say that it is."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum

import numpy as np
import xarray as xr

from polxr.errors import InputError

CHANNELS: tuple[str, ...] = ("HH", "HV", "VH", "VV")
MATRIX_DIMS = ("pol", "element")
WHOLE_DIMS = (*MATRIX_DIMS, "component", "row", "col")
"""Short, labelled dimensions whose values belong together in one pixel."""


def element_labels(letter: str, size: int) -> tuple[str, ...]:
    """The real planes of a Hermitian matrix's upper triangle, row by row."""
    return tuple(
        f"{letter}{row}{column}{part}"
        for row in range(1, size + 1)
        for column in range(row, size + 1)
        for part in (("",) if row == column else ("_real", "_imag"))
    )


T3, C3, C2 = element_labels("T", 3), element_labels("C", 3), element_labels("C", 2)


class Kind(Enum):
    SCATTERING = "quad-pol scattering matrices"
    COHERENCY = "coherency matrices (T3)"
    COVARIANCE = "covariance matrices (C3)"
    DUAL_SCATTERING = "dual-pol channels"
    DUAL_COVARIANCE = "dual-pol covariance matrices (C2)"
    SINGLE = "a single channel"


COHERENT = frozenset({Kind.SCATTERING})
QUAD = frozenset({Kind.SCATTERING, Kind.COHERENCY, Kind.COVARIANCE})
DUAL = frozenset({Kind.DUAL_SCATTERING, Kind.DUAL_COVARIANCE})


@dataclass(frozen=True)
class Layout:
    """Where an array keeps the parts of its matrices."""

    kind: Kind
    dim: str
    positions: tuple[int, ...]
    """Along `dim`, in the kernels' order. One cross-polar channel stands in for both."""


def label_index(dim: str, labels: tuple[str, ...] | list[str]) -> xr.Variable:
    """A coordinate of text labels. Object dtype is the one that Zarr stores portably."""
    return xr.Variable(dim, np.array(labels, dtype=object))


def layout_of(data: object) -> Layout:
    """Recognise polarimetric data by its labels, or say why it is not."""
    if isinstance(data, xr.Dataset):
        raise InputError(
            "Expected polarimetric matrices (S, T or C), not a Dataset of "
            f"{', '.join(map(str, data.data_vars))}. If that is a result, give its scene instead."
        )
    if not isinstance(data, xr.DataArray):
        raise InputError(
            f"Expected a DataArray of polarimetric matrices, not a {type(data).__name__}. "
            "Make one with px.open or px.scattering."
        )
    found = [dim for dim in MATRIX_DIMS if dim in data.dims]
    if not found and "pol" in data.coords and data.dtype.kind == "c":
        return Layout(Kind.SINGLE, "pol", ())
    if len(found) != 1:
        raise InputError(
            "Expected one dimension named 'pol' (scattering matrices) or 'element' (T or C), "
            f"but the data has {list(data.dims)}."
        )
    (dim,) = found
    if dim not in data.coords:
        raise InputError(f"The {dim!r} dimension has no labels, so its order is unknown.")
    labels = [_text(label) for label in data[dim].values]
    if len(set(labels)) < len(labels):
        raise InputError(f"The {dim!r} labels {labels} name something twice.")
    return _channels(labels, data.dtype) if dim == "pol" else _elements(labels, data.dtype)


def _text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _channels(labels: list[str], dtype: np.dtype) -> Layout:
    if unknown := [label for label in labels if label not in CHANNELS]:
        raise InputError(f"Unknown channels {unknown}: 'pol' labels are {', '.join(CHANNELS)}.")
    if dtype.kind != "c":
        raise InputError(
            f"The channels are real-valued ({dtype}), so their phase is lost. Polarimetric methods "
            "need complex (SLC) channels or T or C matrices; none works on intensities alone."
        )
    cross = [label for label in ("HV", "VH") if label in labels]
    if {"HH", "VV"} <= set(labels) and cross:
        kind, order = Kind.SCATTERING, ["HH", cross[0], cross[-1], "VV"]
    elif len(labels) in (1, 2):
        kind = Kind.DUAL_SCATTERING if len(labels) == 2 else Kind.SINGLE
        order = sorted(labels, key=["HH", "VV", "HV", "VH"].index)
    else:
        missing = [label for label in ("HH", "VV") if label not in labels]
        raise InputError(
            f"The data has channels {labels} but no {' or '.join(missing)}. Quad-pol needs HH, VV "
            "and HV or VH; for dual-pol, select two channels with .sel(pol=[...])."
        )
    return Layout(kind, "pol", tuple(labels.index(label) for label in order))


def _elements(labels: list[str], dtype: np.dtype) -> Layout:
    if dtype.kind not in "fiu":
        raise InputError(f"'element' data must be real, with _real and _imag planes, not {dtype}.")
    known = {Kind.COHERENCY: T3, Kind.COVARIANCE: C3, Kind.DUAL_COVARIANCE: C2}
    for kind, expected in known.items():
        if set(labels) == set(expected):
            return Layout(kind, "element", tuple(labels.index(label) for label in expected))
    nearest = min(known.values(), key=lambda expected: len(set(expected) ^ set(labels)))
    missing = [label for label in nearest if label not in labels]
    extra = [label for label in labels if label not in nearest]
    raise InputError(
        f"The elements are not those of T3, C3 or C2: {missing or 'none'} missing, "
        f"{extra or 'none'} unexpected."
    )


def grid_dims(data: xr.DataArray) -> list[Hashable]:
    """The dimensions that one matrix is repeated over."""
    return [dim for dim in data.dims if dim not in MATRIX_DIMS]


def image_plane(data: xr.DataArray | xr.Dataset) -> list[str]:
    """The dimensions of the image, rows first: two of them, or one for a profile."""
    dims = data.dims
    if geocoded := [dim for dim in ("y", "x") if dim in dims]:
        return geocoded
    return [dim for dim in ("azimuth", "range", "depth") if dim in dims][:2]
