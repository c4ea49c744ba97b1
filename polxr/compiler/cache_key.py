"""Describe all that a kernel's machine code is made from, alike in every process.

It describes the objects that will be compiled, and not their files. Those may have changed since
they were imported, and do not tell the value of a constant that was computed or enclosed.
"""

import hashlib
import typing
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(*values: Any) -> str:
    """A hash that changes with `values`, and with any helper, constant or layout that they use."""
    return hashlib.sha256("\0".join(_facts(values, {})).encode()).hexdigest()


def _facts(value: Any, seen: dict[Any, int]) -> Iterator[str]:
    if isinstance(value, FunctionType | type):
        if value in seen:
            yield f"again {seen[value]}"
            return
        seen[value] = len(seen)
    yield type(value).__name__
    if (parts := _parts(value)) is None:
        name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
        yield f"{getattr(value, '__module__', '')}.{name}" if name else repr(value)
    else:
        yield str(len(parts))
        for part in parts:
            yield from _facts(part, seen)


def _parts(value: Any) -> list[Any] | None:
    """What `value` is made of, or None if its name or its text says it all."""
    if isinstance(value, tuple | list):
        return [*value, *getattr(value, "_fields", ())]
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, value.tobytes()]
    if isinstance(value, type) and hasattr(value, "_field_defaults"):  # a named tuple
        return [*typing.get_type_hints(value).items(), *value._field_defaults.items()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, *(value.__kwdefaults__ or {}).items()]
        return [value.__name__, value.__code__, defaults, enclosed, _globals(value)]
    return None


def _globals(function: FunctionType) -> list[Any]:
    """The values that a function takes from its own module, and from any that it names."""
    if isinstance(declaration := getattr(function, "__wrapped__", None), FunctionType):
        # A primitive, whose instructions may use any constant of the module that declares it.
        return [item for item in declaration.__globals__.items() if _is_constant(*item)]
    names = names_in(function.__code__)
    found, spaces = [], [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            found.append(value)
            if _may_change(value) and not any(vars(value) is other for other in spaces):
                spaces.append(vars(value))
    return found


def _is_constant(name: str, value: Any) -> bool:
    return name.isupper() and isinstance(value, int | float)


def _may_change(value: Any) -> bool:
    """Whether it is a module other than NumPy, whose functions Numba replaces with its own."""
    return isinstance(value, ModuleType) and value is not np


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that `code` and the functions within it name."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for nested in inner for name in names_in(nested))]
