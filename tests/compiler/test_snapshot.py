import os
import subprocess
import sys

import pytest

from polxr.compiler.snapshot import Snapshot

SOURCE = """
import functools
import numpy as np
from numpy.polynomial.chebyshev import chebval

TABLES = {"long": np.r_[np.zeros(2000), 1.0, np.zeros(2000)]}

class Model:
    def __init__(self, gain):
        self.gain = gain
    def apply(self, x):
        return self.gain * x + 2.0

def shifted(x, by):
    return x + by if x < 9 else shifted(x - 1, by)

@functools.cache
def constant():
    return 5.0

model, shift = Model(3.0), functools.wraps(shifted)(functools.partial(shifted, by=4.0))

def formula(t, kind="a"):
    known = kind in {"a", "b", "c", "d"}
    return chebval(shift(model.apply(t)), TABLES["long"]) + constant() - 6.0 * known
"""


def digest_of(source):
    exec(source, names := {"__name__": "__main__"})
    return Snapshot(names["formula"]).digest


@pytest.mark.parametrize(
    "change", [*((f"{n}.0", "7.0") for n in range(1, 7)), ("x + by", "x - by"), ('"d"', '"e"')]
)
def test_the_digest_follows_all_that_a_function_uses(change):
    assert digest_of(SOURCE) == digest_of(f"# A comment.\n\n{SOURCE}")
    assert digest_of(SOURCE) != digest_of(SOURCE.replace(*change))


def test_the_digest_is_the_same_in_another_process():
    script = (
        f"{SOURCE}\nfrom polxr.compiler.snapshot import Snapshot\nprint(Snapshot(formula).digest)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert found.strip() == digest_of(SOURCE)


def test_a_function_that_uses_what_cannot_be_described_is_like_no_other():
    source = "import threading\nlock = threading.Lock()\ndef formula(t):\n    return lock"
    assert digest_of(source) != digest_of(source)
