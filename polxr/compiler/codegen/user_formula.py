"""Compile a user's formula, or say which of its lines cannot be compiled."""

import builtins
import dis
import itertools
import linecache
import re
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from polxr.compiler.cache import Code
from polxr.compiler.codegen import pixels, translation
from polxr.compiler.pixelwise import fields, plane_count
from polxr.compiler.user_kernel import UserKernel
from polxr.errors import InputError

# An index that is out of range must fail, and not read other memory.
_FLAGS: dict[str, Any] = translation.FLAGS | {"boundscheck": True, "forceinline": True}
# Numba quotes a place in one of two ways.
_PLACE = re.compile(r'File "([^"]+)", line (\d+)|(?:at|from) (.+?) \((\d+)\)')
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_LIMITS = (
    "A compiled formula works on single numbers, such as {element}, with arithmetic, if, loops, "
    "and the functions of math, cmath and NumPy. For arrays or any other library, use "
    "@px.formula(compile=False)."
)


def for_user_kernel(kernel: UserKernel) -> Code:
    """The code of the loop that applies a user's formula to a strip."""
    _check_instructions(kernel)
    compiled = _compiled(kernel)
    _check_results(kernel, compiled.signature.return_type)

    def evaluate(context: Any, builder: Any, arguments: list[Any], slots: Iterator[Any]) -> None:
        places = [next(slots) for _ in range(plane_count(kernel.output))]
        for place in places:
            builder.store(ir.DoubleType()(float("nan")), place)
        # The formula never sees no data, on which a loop of its own might not end.
        first = builder.extract_value(arguments[0], 0)
        with builder.if_then(builder.fcmp_ordered("ord", first, first)):
            context.add_linking_libs([compiled.library])
            status, value = context.call_internal_no_propagate(
                builder, compiled.fndesc, compiled.signature, arguments
            )
            with builder.if_then(builder.not_(status.is_error)):
                _write(context, builder, iter(places), value, compiled, kernel)

    return translation.for_loop(pixels.strip_loop(kernel, evaluate, must_vectorise=False))


def _write(
    context: Any, builder: Any, slots: Iterator[Any], value: Any, compiled: Any, kernel: UserKernel
) -> None:
    kind = compiled.signature.return_type
    values = cgutils.unpack_tuple(builder, value) if isinstance(kind, types.BaseTuple) else [value]
    for member, found, declared in zip(
        values, _members(kind), fields(kernel.output).values(), strict=True
    ):
        pixels.write(context, builder, slots, member, found, pixels.numba_type(declared))


def _members(kind: Any) -> list[Any]:
    return list(getattr(kind, "types", [kind]))


def _compiled(kernel: UserKernel) -> Any:
    for helper in kernel.snapshot.functions[1:]:
        register_jitable(**_FLAGS)(helper)
    kinds = tuple(map(pixels.numba_type, (kernel.input, *kernel.options)))
    try:
        with translation.jit_enabled():
            return numba.njit(kinds, **_FLAGS)(kernel.formula).overloads[kinds]
    except Exception as error:  # Numba's errors have no common class
        text = _COLOURS.sub("", str(error))
        raise _refusal(kernel, *_place_in(text, kernel), _cause_in(text)) from error


def _codes(kernel: UserKernel) -> list[CodeType]:
    """The code of the formula, of its helpers, and of the functions defined within those."""
    return [code for function in kernel.snapshot.functions for code in _within(function.__code__)]


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)


def _check_instructions(kernel: UserKernel) -> None:
    """Refuse what Numba would accept wrongly, or would refuse without giving its line."""
    for function in kernel.snapshot.functions:
        known = vars(builtins) | function.__globals__
        for code in _within(function.__code__):
            for step, following in itertools.pairwise([*dis.get_instructions(code), None]):
                if step and (cause := _fault_in(step, following, known)):
                    raise _refusal(kernel, code.co_filename, _line_of(step, code), cause)


def _fault_in(step: dis.Instruction, following: Any, known: dict[str, Any]) -> str | None:
    if step.opname == "RAISE_VARARGS":
        return "a formula cannot raise or assert. Return math.nan for no data"
    if step.opname != "LOAD_GLOBAL":
        return None
    if step.argval not in known:
        return f"the name {step.argval!r} is not defined"
    owner, asks = known[step.argval], following.opname in ("LOAD_ATTR", "LOAD_METHOD")
    if asks and isinstance(owner, ModuleType) and not hasattr(owner, following.argval):
        return f"{step.argval} has no {following.argval!r}"
    return None


def _line_of(step: dis.Instruction, code: CodeType) -> int:
    return (step.positions and step.positions.lineno) or code.co_firstlineno


def _place_in(message: str, kernel: UserKernel) -> tuple[str, int]:
    """The first of the user's lines that Numba's message quotes, which is the innermost."""
    codes = _codes(kernel)
    for found in _PLACE.finditer(message):
        file, line = found[1] or found[3], int(found[2] or found[4])
        for code in codes:
            # Numba shortens a path, so only its last part is compared.
            same_file = code.co_filename.endswith(re.split(r"[/\\]", file)[-1])
            if same_file and any(line == number for _, _, number in code.co_lines()):
                return code.co_filename, line
    return codes[0].co_filename, codes[0].co_firstlineno


def _cause_in(message: str) -> str:
    if "NRT" in message or "returning of array" in message:
        return "it makes an array or a list"
    # What follows the last of these lines is the cause, and what precedes it is how it was reached.
    cause = re.split(r"Failed in nopython mode pipeline.*\n", message)[-1]
    return cause.strip().partition("\n")[0].rstrip(".:")[:200]


def _check_results(kernel: UserKernel, kind: Any) -> None:
    declared, found = fields(kernel.output), _members(kind)
    names = list(getattr(kind, "fields", declared))
    allowed = {
        float: (types.Float, types.Integer, types.Boolean),
        complex: types.Number | types.Boolean,
    }
    if len(found) == len(declared) and names == list(declared):
        pairs = zip(found, declared.values(), strict=True)
        if all(isinstance(member, allowed[wanted]) for member, wanted in pairs):  # type: ignore[arg-type]
            return
    code = kernel.formula.__code__
    returns = [step for step in dis.get_instructions(code) if step.opname.startswith("RETURN_")]
    line = _line_of(returns[-1], code) if returns else code.co_firstlineno
    wanted = ", ".join(member.__name__ for member in declared.values())
    cause = (
        f"it returns {kind}, but is declared to give {wanted}. Return that on every path, or "
        "annotate the formula with -> complex, or with a NamedTuple of its results"
    )
    raise _refusal(kernel, code.co_filename, line, cause, limits=False)


def _refusal(
    kernel: UserKernel, file: str, line: int, cause: str, *, limits: bool = True
) -> InputError:
    lines = [f"{kernel.__qualname__} cannot be compiled, at line {line} of {file}: {cause}."]
    if source := linecache.getline(file, line).strip():
        lines.append(f"    {source}")
    if limits:
        matrix = kernel.formula.__code__.co_varnames[0]
        lines.append(_LIMITS.format(element=f"{matrix}.{next(iter(fields(kernel.input)))}"))
    return InputError("\n".join(lines))
