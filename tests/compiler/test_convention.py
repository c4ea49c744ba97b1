"""Each case changes the installed Numba in one process, as a later release of it might."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import numba, polxr as px
from numba.core import callconv, types
from numba.core.datamodel import models

def change_arrays(change):
    struct = models.StructModel.__init__
    def changed(self, manager, kind, members):
        is_array = isinstance(self, models.ArrayModel)
        struct(self, manager, kind, change(list(members)) if is_array else members)
    models.StructModel.__init__ = changed

def swapped(first, second):
    def change(members):
        i, j = (next(n for n, m in enumerate(members) if m[0] == name) for name in (first, second))
        members[i], members[j] = members[j], members[i]
        return members
    return change

{change}
try:
    print(px.span(px.scattering(hh=[3, 3], hv=1j, vv=1)).values)
except px.PolxrError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ("change_arrays(swapped('shape', 'strides'))", "another order"),
        ("change_arrays(swapped('parent', 'data'))", "another order"),
        ("change_arrays(swapped('itemsize', 'data'))", "has the type"),
        ("change_arrays(lambda members: [*members, ('flags', types.intp)])", "has the type"),
        ("callconv.RETCODE_NONE = callconv.RETCODE_OK = callconv._const_int(1)", "success or"),
    ],
)
def test_a_changed_convention_is_a_clear_error_and_nothing_is_cached(change, finding, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(change=change)],
        env=os.environ | {"POLXR_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert finding in done.stdout
    assert "pip install" in done.stdout
    assert not list(tmp_path.glob("*.kernel"))
