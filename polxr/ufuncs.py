"""Decompositions as functions of bare arrays, for anyone to map.

Each takes an array whose last axis holds the nine real elements of T, and the options of the method
of the same name, apart from ``window``. Every method in ``methods/decompositions`` or
``methods/descriptors`` is here, if it takes T and needs no other argument.
"""

import functools
from types import FunctionType
from typing import TYPE_CHECKING, Any

import polxr
from polxr.errors import suggestion

if TYPE_CHECKING:
    from polxr.core.ufunc import Ufunc

_FOLDERS = ("polxr.methods.decompositions.", "polxr.methods.descriptors.")


@functools.cache
def _ufunc(name: str) -> "Ufunc | None":
    from polxr.core.labels import Kind
    from polxr.core.ufunc import Ufunc

    member: Any = getattr(polxr, name) if name in dir(polxr) else None
    if not isinstance(member, FunctionType) or not member.__module__.startswith(_FOLDERS):
        return None
    method = vars(member)["declaration"]
    needs_more = any(option.default is option.empty for option in method.options.values())
    if needs_more or Kind.COHERENCY not in (method.accepts or ()):
        return None
    return Ufunc(method, module=__name__)


def __dir__() -> list[str]:
    return [name for name in dir(polxr) if _ufunc(name)]


def __getattr__(name: str) -> "Ufunc":
    if name == "__all__":
        return __dir__()  # type: ignore[return-value]
    if ufunc := _ufunc(name):
        return ufunc
    advice = "" if name.startswith("_") else f" {suggestion(name, __dir__())}"
    raise AttributeError(f"polxr.ufuncs has no {name!r}.{advice}")
