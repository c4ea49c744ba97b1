"""Apply a user's NumPy function to the valid matrices of a block."""

from typing import Any

import numpy as np

from polxr.compiler.pixelwise import fields, plane_count
from polxr.compiler.snapshot import Snapshot
from polxr.compiler.user_kernel import Results
from polxr.errors import InputError
from polxr.kernels.algebra.packing import hermitian


class Matrices(np.ndarray):
    """(pixel, row, column) matrices, with the attributes that a compiled formula's matrix has."""

    names: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise AttributeError(f"The matrix has no {name!r}. It has {', '.join(self.names)}.")
        row, column = int(name[1]) - 1, int(name[2]) - 1
        entry = np.asarray(self)[..., row, column]
        return entry.real if row == column else entry

    def __array_finalize__(self, original: Any) -> None:
        self.names = getattr(original, "names", ())


def planes_of_formula(
    snapshot: Snapshot, matrix: type, results: Results, block: np.ndarray
) -> np.ndarray:
    """The real planes of the results for an (element, ...) block, with NaN for no data."""
    elements = block.reshape(len(block), -1)
    valid = np.isfinite(elements).all(0)
    out = np.full((sum(plane_count(kind) for _, kind in results), valid.size), np.nan)
    if valid.any():
        matrices = hermitian(elements[:, valid].T.astype(float)).view(Matrices)
        matrices.names = tuple(fields(matrix))
        with np.errstate(all="ignore"):  # as in a compiled formula, 0/0 is quietly NaN
            returned = snapshot.function(matrices, **snapshot.options)
        out[:, valid] = _planes(returned, results, len(matrices), snapshot.function.__name__)
    return out.reshape(len(out), *block.shape[1:])


def _planes(returned: Any, results: Results, pixels: int, name: str) -> list[np.ndarray]:
    values = returned if isinstance(returned, tuple) else (returned,)
    names = tuple(field for field, _ in results)
    if len(values) != len(names) or getattr(returned, "_fields", names) != names:
        raise InputError(
            f"{name} returned {type(returned).__name__} with {len(values)} results, which is not "
            "what it is declared to give. Annotate it with a class such as Parts(NamedTuple) "
            "that lists its results."
        )
    planes = []
    for value, (_, kind) in zip(values, results, strict=True):
        array = np.asarray(value)
        if array.shape != (pixels,) or array.dtype.kind not in "biufc":
            raise InputError(
                f"{name} must give one number for each of the {pixels} matrices along its first "
                f"axis, not {array.dtype} of shape {array.shape}."
            )
        if array.dtype.kind == "c" and kind is not complex:
            raise InputError(
                f"{name} returned complex numbers where it is declared to give real ones. Take "
                "their .real or abs, or annotate the result as complex."
            )
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
        planes += [array.real, array.imag] if kind is complex else [array]
    return planes
