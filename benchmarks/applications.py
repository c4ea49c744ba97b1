"""Speckle filtering and Wishart classes against PolSARpro, and PolInSAR against NumPy."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import POLXR, measure, measure_polsarpro, parser, print_table, s2_folder

WINDOW, ITERATIONS = 5, 10


def refined_lee(options: argparse.Namespace) -> None:
    size, output = options.size, options.scratch / "result.zarr"
    source = s2_folder(options.scratch, size)
    command = [*POLXR, "decompose", "refined_lee", source, output, "--window", 7]
    rows = {"polxr": _timed(command, output, options)}
    if options.polsarpro:
        program, arguments = "lee_refined_filter.exe", ["-iodf", "S2T3", "-nw", 7, "-nlk", 1]
        rows["PolSARpro (C)"] = measure_polsarpro(
            options.polsarpro / program, source, output, size, options.threads, *arguments
        )
    print_table(f"Refined Lee 7×7, {size}×{size} SLC", rows)


def wishart(options: argparse.Namespace) -> None:
    size, output = options.size // 2, options.scratch / "result.zarr"
    source = s2_folder(options.scratch, size)
    command = [*POLXR, "decompose", "classify.wishart", source, output, "--window", WINDOW]
    command += ["--start", "h_a_alpha", "--iterations", ITERATIONS, "--tolerance", 0]
    rows = {"polxr, H/A/α included": _timed(command, output, options)}
    if options.polsarpro:
        common = [size, options.threads, "-nwr", WINDOW, "-nwc", WINDOW]
        eigen = options.scratch / "h_a_alpha"
        flags = [word for n in range(1, 10) for word in (f"-fl{n}", int(n in (3, 4, 5)))]
        program = options.polsarpro / "h_a_alpha_decomposition.exe"
        measure_polsarpro(program, source, eigen, *common, "-iodf", "S2T3", *flags)
        palette = _grey_palette(options.scratch)
        common += ["-hf", eigen / "entropy.bin", "-af", eigen / "anisotropy.bin"]
        common += ["-alf", eigen / "alpha.bin", "-nit", ITERATIONS, "-pct", 0]
        common += ["-iodf", "S2", "-bmp", 0, "-co8", palette, "-co16", palette]
        program = options.polsarpro / "wishart_h_a_alpha_classifier.exe"
        rows["PolSARpro (C), H/A/α given"] = measure_polsarpro(program, source, output, *common)
    title = f"Wishart, {ITERATIONS} + {ITERATIONS} iterations, {WINDOW}×{WINDOW}, {size}×{size} SLC"
    print_table(title, rows)


def _timed(command: list[Any], output: Path, options: argparse.Namespace) -> Any:
    """The median of whole processes, after one on a small scene that fills the kernel cache."""
    command = [*command, "--threads", options.threads]
    small = s2_folder(options.scratch, 64)
    measure([*command[: len(POLXR) + 2], small, *command[len(POLXR) + 3 :]], output)
    return measure(command, output, repeats=options.repeats)


def _grey_palette(folder: Path) -> Path:
    path = folder / "grey.pal"
    path.write_text("JASC-PAL\n0100\n256\n" + "".join(f"{n} {n} {n}\n" for n in range(256)))
    return path


def polinsar(options: argparse.Namespace) -> None:
    import polxr as px

    size, window = max(options.size // 32, 32), 9
    first, second = (image.compute() for image in px.simulate.forest_pair(size, snr=30))
    matrices = px.polinsar.coherency(first, second, window=window)
    plain = _numpy_matrices(first.values, second.values, window)
    jobs = {
        f"6×6 matrices, {window}×{window}": (
            lambda: px.polinsar.coherency(first, second, window=window),
            lambda: _numpy_matrices(first.values, second.values, window),
        ),
        "Optimal coherences": (
            lambda: px.polinsar.optimal_coherence(matrices),
            lambda: _numpy_optimal(plain),
        ),
        "ESPRIT, two centres": (lambda: px.polinsar.esprit(matrices), lambda: _numpy_esprit(plain)),
        "Three-stage height": (
            lambda: px.polinsar.forest_height(matrices, kz=0.1).height.values,
            lambda: _numpy_height(plain, 0.1),
        ),
    }
    ours, theirs = (job() for job in jobs["Three-stage height"])
    assert abs(np.nanmedian(ours) / np.median(theirs) - 1) < 0.02, "the baseline disagrees"
    print(f"\n| Million pixels a CPU second, {size}×{size} in memory | polxr | NumPy | Ratio |")
    print("|---|--:|--:|--:|")
    for name, pair in jobs.items():
        fast, slow = (size**2 / 1e6 / _cpu_seconds(job, options.repeats) for job in pair)
        print(f"| {name} | {fast:.2f} | {slow:.3f} | {fast / slow:.0f} |", flush=True)


def _cpu_seconds(job: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats + 1):  # the first may compile
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def _numpy_matrices(first: np.ndarray, second: np.ndarray, window: int) -> np.ndarray:
    parts = [(hh + vv, hh - vv, hv + vh) for hh, hv, vh, vv in (first, second)]
    k = np.stack([*parts[0], *parts[1]], -1) / np.float32(np.sqrt(2))
    t = k[..., :, None] * k[..., None, :].conj()
    for _ in range(2):
        padded = np.pad(t, [(window // 2, window // 2), (0, 0), (0, 0), (0, 0)])
        t = (sum(padded[n : n + len(t)] for n in range(window)) / window).swapaxes(0, 1)
    return t


def _whitener(t: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(t))


def _numpy_optimal(t: np.ndarray) -> np.ndarray:
    r1, r2 = _whitener(t[..., :3, :3]), _whitener(t[..., 3:, 3:])
    u, magnitude, vh = np.linalg.svd(r1 @ t[..., :3, 3:] @ r2.conj().mT)
    overlap = ((r1.conj().mT @ u).conj() * (r2.conj().mT @ vh.conj().mT)).sum(-2)
    return magnitude * np.exp(-1j * np.angle(overlap))


def _numpy_esprit(t: np.ndarray) -> np.ndarray:
    vectors = np.linalg.eigh(t)[1][..., -2:]
    e1, e2 = vectors[..., :3, :], vectors[..., 3:, :]
    return np.linalg.eigvals(np.linalg.solve(e2.conj().mT @ e2, e2.conj().mT @ e1))


def _numpy_height(t: np.ndarray, kz: float) -> np.ndarray:
    """The same line and ground, then the usual search in a table of heights and extinctions."""
    r = _whitener((t[..., :3, :3] + t[..., 3:, 3:]) / 2)
    m = r @ t[..., :3, 3:] @ r.conj().mT
    centred = m - np.trace(m, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    angle = np.angle((centred * centred.mT).sum((-1, -2))) / 2
    turned = m * np.exp(-1j * angle)[..., None, None]
    v = np.linalg.eigh(turned + turned.conj().mT)[1]
    a, _, b = np.moveaxis((v.conj() * (m @ v)).sum(-2), -1, 0)
    volume, other = np.where((a * b.conj()).imag > 0, [a, b], [b, a])
    step = (other - volume) / abs(other - volume)
    along = (volume * step.conj()).real
    ground = volume + step * (np.sqrt(along**2 + 1 - abs(volume) ** 2) - along)

    heights, losses = (x.ravel() for x in np.meshgrid(np.r_[0.25:60:0.25], np.r_[0.01:0.5:0.025]))
    z = (losses + 1j * kz) * heights
    table = (losses * heights / z * np.expm1(z) / np.expm1(losses * heights)).astype(np.complex64)
    observed = (volume * ground.conj()).astype(np.complex64)
    return np.array([heights[abs(row[:, None] - table).argmin(1)] for row in observed])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (refined_lee, wishart, polinsar)}
    command_line = parser(f"{__doc__} Wishart runs at half of --size.")
    command_line.add_argument("--only", choices=parts)
    given = command_line.parse_args()
    for name, part in parts.items():
        if given.only in (None, name):
            part(given)
