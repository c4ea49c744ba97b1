"""Ufuncs and users' formulas beside the labelled methods, on matrices held in memory."""

import argparse
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import polxr as px


def seconds(runs: list[Callable[[], Any]], repeats: int) -> list[float]:
    """The median time of each run. They take turns, so that a busy host slows them alike."""
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(repeats + 1):
        for run, taken in zip(runs, times, strict=True):
            start = time.perf_counter()
            run()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken[1:]) for taken in times]  # the first turn compiles


def on_two_threads(ufunc: Any, elements: np.ndarray) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(ufunc, np.array_split(elements, 2)))


def total_power(t: Any) -> Any:
    return t.t11 + t.t22 + t.t33


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=2048, help="pixels a side")
    parser.add_argument("--repeats", type=int, default=9, help="the median counts")
    options = parser.parse_args()
    t = px.coherency(px.simulate.scene(options.size), window=3).compute()
    moved = np.moveaxis(t.values, 0, -1)
    packed = np.ascontiguousarray(moved)
    millions = options.size**2 / 1e6

    print("| Mpx/s | Labelled | Ufunc, a view of the same | Ufunc, C order | On two threads |")
    print("|---|--:|--:|--:|--:|")
    for name in ("pauli", "yamaguchi", "h_a_alpha", "cloude"):
        ufunc = getattr(px.ufuncs, name)
        runs = [partial(getattr(px, name), t), partial(ufunc, moved), partial(ufunc, packed)]
        times = seconds([*runs, partial(on_two_threads, ufunc, packed)], options.repeats)
        print(
            f"| `{name}` | {' | '.join(f'{millions / each:.0f}' for each in times)} |", flush=True
        )

    methods = {
        "px.span": px.span,
        "a compiled formula": px.formula(total_power),
        "a NumPy formula": px.formula(total_power, compile=False),
    }
    times = seconds([partial(method, t, window=7) for method in methods.values()], options.repeats)
    print("\nThe total power with window 7, in Mpx/s:")
    for name, taken in zip(methods, times, strict=True):
        print(f"  {name}: {millions / taken:.1f}")


if __name__ == "__main__":
    main()
