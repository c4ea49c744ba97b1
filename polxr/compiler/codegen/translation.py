"""Compile a function with Numba, into an object file that runs without it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.extending import register_jitable

from polxr.compiler import functions
from polxr.compiler.cache import ENTRY, Code, target_machine
from polxr.compiler.codegen import half_windows, lanes, pixels, polynomial  # noqa: F401

_FLAGS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},  # fused multiply-adds alone: NaN and the order of sums are kept
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no allocating or counting of references, which are Numba's runtime
}


def for_arguments(function: Callable[..., None], arguments: tuple[Any, ...], words: int) -> Code:
    """The code of an array kernel, to which `arguments` will be passed as so many `words`."""
    module = optimised(function, tuple(map(numba.typeof, arguments)))
    if len(list(module.get_function(ENTRY).arguments)) != words + 2:
        raise RuntimeError(f"Numba {numba.__version__} passes arguments in a way new to polxr.")
    return _emitted(module)


def for_pixels(kernel: Any) -> Code:
    """The code of the loop that applies a pixel kernel to a strip."""
    return _emitted(optimised(pixels.loop_of(kernel), pixels.LOOP_ARGUMENTS))


def optimised(function: Callable[..., None], kinds: tuple[Any, ...]) -> Any:
    """An LLVM module in which `function` is the only one that can be called from outside."""
    while functions.inlined:
        register_jitable(forceinline=True, **_FLAGS)(functions.inlined.pop())
    with _jit_enabled():
        dispatcher = numba.njit(numba.void(*kinds), **_FLAGS)(function)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(kinds), llvm.create_context())
    for defined in [*module.functions, *module.global_variables]:
        if defined.name == dispatcher.overloads[kinds].fndesc.mangled_name:
            defined.name, defined.linkage = ENTRY, "external"
        elif not defined.is_declaration:
            defined.linkage = "internal"
    return module


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging one's own functions. Kernels cannot run as Python."""
    config: Any = numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
    try:
        yield
    finally:
        config.DISABLE_JIT = disabled


def _emitted(module: Any) -> Code:
    outside = [
        item for item in [*module.functions, *module.global_variables] if item.is_declaration
    ]
    needs = [item.name for item in outside if not item.name.startswith("llvm.")]
    return Code(target_machine().emit_object(module), needs)
