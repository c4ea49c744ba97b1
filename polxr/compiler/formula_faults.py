"""Say which line of a user's formula cannot be compiled, and find the faults that need no Numba."""

import builtins
import dis
import itertools
import linecache
from collections.abc import Iterator, Sequence
from types import CodeType, ModuleType
from typing import Any

from polxr.compiler.snapshot import Snapshot
from polxr.errors import InputError


def refusal(snapshot: Snapshot, file: str, line: int, cause: str, advice: str = "") -> InputError:
    name = snapshot.function.__name__
    lines = [f"{name} cannot be compiled, at line {line} of {file}: {cause}."]
    if source := linecache.getline(file, line).strip():
        lines.append(f"    {source}")
    return InputError("\n".join([*lines, advice] if advice else lines))


def what_compiles(snapshot: Snapshot, elements: Sequence[str]) -> str:
    matrix = snapshot.function.__code__.co_varnames[0]
    numbers = ", ".join(f"{matrix}.{element}" for element in elements)
    return (
        f"A compiled formula works on single numbers ({numbers}), with arithmetic, if, loops, min "
        "and max, the functions of math and cmath, and NumPy's ufuncs. For arrays or any other "
        "library, use @px.formula(compile=False)."
    )


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """`code`, and the code of every function that is defined within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def line_of(step: dis.Instruction, code: CodeType) -> int:
    return (step.positions and step.positions.lineno) or code.co_firstlineno


def check_instructions(snapshot: Snapshot) -> None:
    """Refuse what Numba would accept wrongly, or would refuse without giving its line."""
    for function in snapshot.functions:
        known = vars(builtins) | function.__globals__
        for code in with_nested(function.__code__):
            for step, following in itertools.pairwise([*dis.get_instructions(code), None]):
                if step and (cause := _fault_in(step, following, known)):
                    raise refusal(snapshot, code.co_filename, line_of(step, code), cause)


def _fault_in(step: dis.Instruction, following: Any, known: dict[str, Any]) -> str | None:
    if step.opname == "RAISE_VARARGS":
        return "a formula cannot raise or assert. Return math.nan for no data"
    if step.opname != "LOAD_GLOBAL":
        return None
    name = step.argval
    if name not in known:
        return f"the name {name!r} is not defined"
    if known[name] is print:
        return "a compiled formula cannot print. To see values, use @px.formula(compile=False)"
    if "declaration" in getattr(known[name], "__dict__", ()):
        return f"{name} takes a whole scene. Call a plain function of the matrix instead"
    reads_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
    if reads_attribute and isinstance(known[name], ModuleType):
        return (
            None
            if hasattr(known[name], following.argval)
            else f"{name} has no {following.argval!r}"
        )
    return None
