"""The instructions for sums over half windows."""

import functools
import itertools
from collections import defaultdict
from typing import Any

from llvmlite import ir
from numba import types

from polxr.compiler.codegen.primitives import defines
from polxr.compiler.half_windows import PITCH, RUN, sum_run

# The direction (down, right) in which each half lies. Half k + 4 faces half k.
_HALVES = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))


def _sectors(size: int) -> dict[int, list[tuple[int, int]]]:
    """The pixels of a window, grouped by the set of halves that they are in, as bits."""
    sectors = defaultdict(list)
    for row, column in itertools.product(range(size), repeat=2):
        along = [down * (row - size // 2) + right * (column - size // 2) for down, right in _HALVES]
        halves = sum(1 << k for k, distance in enumerate(along) if distance >= 0)
        sectors[halves].append((row, column))
    return sectors


@defines(sum_run)
def _sum_run(patch: Any, halves: Any, window: Any, at: Any, out: Any) -> Any:
    """Unrolled: each row is loaded once and shifted, which is faster than loading every shift."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = arguments[3]

        def address(number: int, offset: int = 0) -> Any:
            kind = signature.args[number]
            data = context.make_array(kind)(context, builder, arguments[number]).data
            item = builder.gep(data, [builder.add(start, start.type(offset))])
            vector = ir.VectorType(context.get_data_type(kind.dtype), RUN)
            return builder.bitcast(item, vector.as_pointer())

        def shifted(row: int, column: int) -> Any:
            runs = [builder.load(address(0, row * PITCH + n), align=1) for n in (0, RUN)]
            return builder.shuffle_vector(*runs, chosen.type(list(range(column, column + RUN))))

        chosen, parts = builder.load(address(1), align=1), []
        for members, pixels in _sectors(len(window)).items():
            total = functools.reduce(builder.fadd, itertools.starmap(shifted, pixels))
            common = builder.and_(chosen, chosen.type([members] * RUN))
            inside = builder.icmp_unsigned("!=", common, chosen.type(None))
            parts.append(builder.select(inside, total, total.type(None)))
        builder.store(functools.reduce(builder.fadd, parts), address(4), align=1)

    return types.void(patch, halves, window, types.intp, out), generate
