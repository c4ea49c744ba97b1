"""Turn a formula for one pixel into a vectorised loop over a strip of pixels.

A pixel kernel takes a named tuple of floats and complex numbers, then any scalar options, and
returns another named tuple. Its annotations give the layout of the strip: one plane of float64
for each float, two for each complex number. The planes lie a constant distance apart, which is
what lets the compiler prove that they do not overlap, and vectorise.
"""

import functools
import typing
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from polxr.kernels.compiler import FLAGS, inline, intrinsic, load_or_compile, source_digest

# Pixels in one plane of a strip. Not a power of two, or the planes would share cache sets.
STRIDE = 552

_POINTER = types.CPointer(types.float64)
_STRIP_LOOP = types.void(_POINTER, _POINTER, _POINTER, types.intp)
_SCALARS = {float: types.float64, complex: types.complex128, int: types.int64, bool: types.boolean}


def fields(layout: type) -> dict[str, type]:
    """The names and types of a named tuple's fields."""
    return typing.get_type_hints(layout)


def plane_count(layout: type) -> int:
    """How many real planes hold a value of this type."""
    if layout in _SCALARS:
        return 2 if layout is complex else 1
    return sum(plane_count(field) for field in fields(layout).values())


class PixelKernel:
    """A formula for one pixel, with the loop that applies it to a strip."""

    __qualname__: str

    def __init__(self, formula: Callable[..., Any]) -> None:
        self.__module__, self.__qualname__ = formula.__module__, formula.__qualname__
        self.formula = inline(formula)
        annotations = typing.get_type_hints(formula)
        self.output: type = annotations.pop("return")
        self.input, *self.options = annotations.values()

    @functools.cached_property
    def loop(self) -> Any:
        """The compiled C function ``loop(source, options, result, pixels)``."""
        build = functools.partial(numba.cfunc, _STRIP_LOOP, **FLAGS)
        return load_or_compile(build, self.python_loop(), self.formula, source_digest(__name__))

    def python_loop(self) -> Callable[..., None]:
        """The loop before compilation: a copy of `_loop` that sees this kernel as its globals."""
        # Not a closure, because Numba hashes those into its cache key differently in each process.
        own = {
            "_formula": self.formula,
            "_pixel_type": _numba_type(self.input),
            "_option_types": types.Tuple([_numba_type(option) for option in self.options]),
            "_result_type": _numba_type(self.output),
        }
        loop = FunctionType(_loop.__code__, globals() | own)
        # The name becomes the symbol in the machine code, so no two kernels may share it.
        loop.__qualname__ = f"{str(self.__module__).rpartition('.')[2]}_{self.__qualname__}"
        return loop

    def __reduce__(self) -> str:
        return self.__qualname__


def pixelwise(formula: Callable[..., Any]) -> PixelKernel:
    """Declare a pixel kernel. To vectorise, it may branch but not loop, raise or call libm."""
    return PixelKernel(formula)


_formula: Any = None
_pixel_type = _option_types = _result_type = None


def _loop(source: Any, options: Any, result: Any, pixels: int) -> None:
    settings = _load(options, 0, 1, _option_types)
    for i in range(pixels):
        pixel = _load(source, i, STRIDE, _pixel_type)
        _store(result, i, _formula(pixel, *settings), _result_type)


def _numba_type(layout: type) -> Any:
    if layout in _SCALARS:
        return _SCALARS[layout]
    members = [_numba_type(field) for field in fields(layout).values()]
    return types.BaseTuple.from_types(members, layout)


def _slots(builder: Any, pointer: Any, index: Any, stride: Any) -> Any:
    """The addresses of one pixel in successive planes."""
    address = builder.gep(pointer, [index], inbounds=True)
    while True:
        yield address
        address = builder.gep(address, [stride], inbounds=True)


@intrinsic
def _load(_: Any, pointer: Any, index: Any, stride: Any, layout: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slots = _slots(builder, *arguments[:3])

        def read(kind: Any) -> Any:
            if hasattr(kind, "types"):
                return context.make_tuple(builder, kind, [read(member) for member in kind.types])
            if isinstance(kind, types.Complex):
                number = context.make_complex(builder, kind)
                number.real, number.imag = read(types.float64), read(types.float64)
                return number._getvalue()
            return context.cast(builder, builder.load(next(slots)), types.float64, kind)

        return read(signature.return_type)

    return layout.instance_type(pointer, types.intp, types.intp, layout), generate


@intrinsic
def _store(_: Any, pointer: Any, index: Any, value: Any, layout: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stride = context.get_constant(types.intp, STRIDE)
        slots = _slots(builder, arguments[0], arguments[1], stride)

        def write(item: Any, kind: Any, declared: Any) -> None:
            # Cast to the declared type: a real number in a complex field takes two planes.
            if hasattr(declared, "types"):
                parts = cgutils.unpack_tuple(builder, item)
                for member in zip(parts, kind.types, declared.types, strict=True):
                    write(*member)
            elif isinstance(declared, types.Complex):
                cast = context.cast(builder, item, kind, declared)
                number = context.make_complex(builder, declared, cast)
                builder.store(number.real, next(slots))
                builder.store(number.imag, next(slots))
            else:
                builder.store(context.cast(builder, item, kind, types.float64), next(slots))

        write(arguments[2], value, layout.instance_type)

    return types.void(pointer, types.intp, value, layout), generate


@intrinsic
def run_loop(_: Any, address: Any, source: Any, options: Any, result: Any, pixels: Any) -> Any:
    """Call a kernel's loop by address, so that the code around it is compiled once for all."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:4], arguments[1:4], strict=True)
        ]
        values = [*pointers, arguments[4]]
        loop = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], loop.as_pointer()), values)

    return types.void(types.intp, source, options, result, types.intp), generate
