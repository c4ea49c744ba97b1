"""The loop that applies a pixel kernel to a strip, and the instructions that call it."""

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from polxr.compiler.cache import processor
from polxr.compiler.codegen.primitives import defines
from polxr.compiler.lanes import LANES
from polxr.compiler.pixelwise import STRIDE, PixelKernel, fields, run_loop

_POINTER = types.CPointer(types.float64)
LOOP_ARGUMENTS = (_POINTER, _POINTER, _POINTER, types.intp)
LOOP_WORDS = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)
_SCALARS = {float: types.float64, complex: types.complex128, int: types.int64, bool: types.boolean}

# Two vectors of pixels: each step of a formula waits for the last, and meanwhile the processor can
# take the same step for other pixels.
_AT_ONCE = 16 if "+avx512f" in processor()[1] else 8


Evaluate = Callable[[Any, Any, list[Any], Iterator[Any]], None]
"""Emits the work for one pixel, given Numba's context and builder, the formula's arguments, and the
addresses for the result."""


def loop_of(kernel: PixelKernel) -> Callable[..., None]:
    """The loop of one of polxr's own kernels."""

    def evaluate(context: Any, builder: Any, arguments: list[Any], slots: Iterator[Any]) -> None:
        formula = context.typing_context.resolve_value_type(kernel.formula)
        kinds = tuple(map(numba_type, (kernel.input, *kernel.options)))
        call = formula.get_call_type(context.typing_context, kinds, {})
        value = context.get_function(formula, call)(builder, arguments)
        write(context, builder, slots, value, call.return_type, numba_type(kernel.output))

    return strip_loop(kernel, evaluate, must_vectorise=True)


def strip_loop(
    kernel: PixelKernel, evaluate: Evaluate, *, must_vectorise: bool
) -> Callable[..., None]:
    pixel_type, *option_types = map(numba_type, (kernel.input, *kernel.options))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        source, options, result, runs = arguments
        builder.function.args[-2].add_attribute("noalias")  # the result
        slots = _slots(builder, options, runs.type(0), 1)
        settings = [_read(context, builder, slots, kind) for kind in option_types]
        with cgutils.for_range(builder, builder.mul(runs, runs.type(LANES))) as loop:
            pixel = _read(context, builder, _slots(builder, source, loop.index), pixel_type)
            evaluate(context, builder, [pixel, *settings], _slots(builder, result, loop.index))
            last = builder.block
        if must_vectorise:  # LLVM prints a warning where it cannot follow such a hint
            last.terminator.set_metadata("llvm.loop", _vector_width(builder.module))

    @intrinsic
    def apply(typing: Any, source: Any, options: Any, result: Any, runs: Any) -> Any:
        return types.void(*LOOP_ARGUMENTS), generate

    def loop(source: Any, options: Any, result: Any, runs: int) -> None:
        apply(source, options, result, runs)  # type: ignore[call-arg]

    return loop


def _vector_width(module: Any) -> Any:
    settings = {"llvm.loop.vectorize.width": _AT_ONCE, "llvm.loop.interleave.count": 1}
    nodes = [module.add_metadata([name, cgutils.int32_t(n)]) for name, n in settings.items()]
    hints = ir.MDValue(module, [], str(len(module.metadata)))
    hints.operands = (hints, *nodes)  # LLVM wants a loop's hints to begin with themselves
    return hints


def numba_type(layout: type) -> Any:
    if layout in _SCALARS:
        return _SCALARS[layout]
    members = [numba_type(field) for field in fields(layout).values()]
    return types.BaseTuple.from_types(members, layout)


def _slots(builder: Any, pointer: Any, index: Any, stride: int = STRIDE) -> Iterator[Any]:
    """The addresses of one pixel in successive planes."""
    address = builder.gep(pointer, [index], inbounds=True)
    while True:
        yield address
        address = builder.gep(address, [index.type(stride)], inbounds=True)


def _read(context: Any, builder: Any, slots: Iterator[Any], kind: Any) -> Any:
    if hasattr(kind, "types"):
        members = [_read(context, builder, slots, member) for member in kind.types]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind)
        number.real, number.imag = builder.load(next(slots)), builder.load(next(slots))
        return number._getvalue()
    return context.cast(builder, builder.load(next(slots)), types.float64, kind)


def write(
    context: Any, builder: Any, slots: Iterator[Any], value: Any, kind: Any, declared: Any
) -> None:
    """Cast to the declared type first: a real number in a complex field takes two planes."""
    if hasattr(declared, "types"):
        parts = cgutils.unpack_tuple(builder, value)
        for member in zip(parts, kind.types, declared.types, strict=True):
            write(context, builder, slots, *member)
    elif isinstance(declared, types.Complex):
        cast = context.cast(builder, value, kind, declared)
        number = context.make_complex(builder, declared, cast)
        builder.store(number.real, next(slots))
        builder.store(number.imag, next(slots))
    else:
        builder.store(context.cast(builder, value, kind, types.float64), next(slots))


@defines(run_loop)
def _run_loop(address: Any, source: Any, options: Any, result: Any, pixels: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:4], arguments[1:4], strict=True)
        ]
        count = arguments[4]
        runs = builder.sdiv(builder.add(count, count.type(LANES - 1)), count.type(LANES))
        unused = cgutils.alloca_once(builder, cgutils.voidptr_t)  # for a result or an exception
        values = [unused, unused, *pointers, runs]
        loop = ir.FunctionType(cgutils.int32_t, [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], loop.as_pointer()), values)

    return types.void(types.intp, source, options, result, types.intp), generate
