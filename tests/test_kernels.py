import importlib
import os
import pkgutil
import re
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import polxr.kernels
from polxr.kernels import blocks, compiler, elementary, pixelwise

PIXEL_KERNELS = {
    f"{module.name}.{name}": kernel
    for module in pkgutil.iter_modules(polxr.kernels.__path__)
    for name, kernel in vars(importlib.import_module(f"polxr.kernels.{module.name}")).items()
    if isinstance(kernel, pixelwise.PixelKernel) and kernel.__module__.endswith(f".{module.name}")
}


@pytest.mark.parametrize("name", PIXEL_KERNELS)
def test_pixel_kernels_vectorise(name):
    loop = PIXEL_KERNELS[name].python_loop()
    code = numba.cfunc(pixelwise._STRIP_LOOP, **compiler.FLAGS)(loop).inspect_llvm()
    assert "vector.body" in code
    assert re.search(r"store.* <\d+ x double>", code)


class Pair(NamedTuple):
    x: float
    y: float


class Functions(NamedTuple):
    log: float
    arccos: float
    arctan: float


@pixelwise.pixelwise
def functions(p: Pair) -> Functions:
    return Functions(
        elementary.log(abs(p.x)),
        elementary.arccos_of_root(p.y * p.y),
        elementary.arctan2(p.y, p.x),
    )


def test_polynomials_match_libm():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(20000) * 10.0 ** rng.choice([0, 0, 0, -200, 200, 3], 20000)
    y = np.append(rng.uniform(-1, 1, 19997), [0, 1, -1])
    found = blocks.windowed(blocks.Feed((0, 1), None, 2), (0,), functions, (), np.stack([x, y]))
    expected = [np.log(abs(x)), np.arctan2(np.sqrt(1 - y * y), abs(y)), np.arctan2(y, x)]
    assert_allclose(found, expected, rtol=1e-15, atol=1e-12)


SCRIPT = """
import logging, polxr as px
logging.basicConfig(level=logging.INFO)
print(px.span(px.scattering(hh=3, hv=1j, vv=1)).item())
"""


def start(cache):
    environment = os.environ | {"POLXR_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, **pipes)


def test_eight_processes_share_a_cold_cache_and_a_torn_one_is_rebuilt(tmp_path):
    results = [process.communicate() for process in [start(tmp_path) for _ in range(8)]]
    assert [out for out, _ in results] == ["12.0\n"] * 8
    assert {path.name.rpartition("-")[0] for path in tmp_path.iterdir()} == {
        "channels_to_coherency",
        "sliding_mean",
        "span",
    }
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    assert start(tmp_path).communicate() == ("12.0\n", "")
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")} == written

    (torn,) = tmp_path.glob("span-*/*/*.nbc")
    torn.write_bytes(torn.read_bytes()[:100])
    assert start(tmp_path).communicate()[0] == "12.0\n"


def test_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    out, err = start(tmp_path / "file" / "cache").communicate()
    assert out == "12.0\n"
    assert "Compiling span" in err
