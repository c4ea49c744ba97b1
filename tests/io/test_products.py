"""What holds for every product of several files."""

import pickle

import products as make
import pytest
import xarray as xr

import polxr as px
from polxr.errors import InputError

BUILDERS = {
    "radarsat2": make.radarsat2,
    "terrasar": make.terrasar,
    "palsar": make.palsar,
    "uavsar": lambda folder: make.uavsar(folder, ["mlc"]),
    "dimap": lambda folder: make.dimap(folder, make.snap_channels("HH", "HV")),
}


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("name", BUILDERS)
def test_any_way_in_and_any_letter_case(tmp_path, name):
    folder = BUILDERS[name](tmp_path / "São Tomé (1)")
    clean = px.open(folder).load()
    xr.testing.assert_identical(px.open(tmp_path, chunks=4), clean)
    for path in files_in(folder):
        path = path.rename(path.with_name(path.name.swapcase()))
    for path in files_in(folder):
        if path.parent.name != "tie_point_grids":
            xr.testing.assert_identical(px.open(path), clean)


@pytest.mark.parametrize("how", ["bom", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", [name for name in BUILDERS if name != "palsar"])
def test_text_as_editors_save_it(tmp_path, name, how):
    clean = px.open(BUILDERS[name](tmp_path)).load()
    make.resave(
        [p for p in files_in(tmp_path) if p.suffix in (".xml", ".ann", ".dim", ".hdr")], how
    )
    xr.testing.assert_identical(px.open(tmp_path), clean)


@pytest.mark.parametrize("name", BUILDERS)
def test_a_truncated_image_is_refused_on_opening(tmp_path, name):
    images = [path for path in files_in(BUILDERS[name](tmp_path)) if "HH" in path.name]
    make.truncate(next(path for path in images if path.suffix != ".hdr"))
    with pytest.raises(InputError, match=r"truncated|damaged"):
        px.open(tmp_path)


@pytest.mark.parametrize("name", ["radarsat2", "terrasar", "palsar"])
def test_images_travel_by_pickle_and_may_be_lost_after_opening(tmp_path, name):
    data = px.open(BUILDERS[name](tmp_path), chunks=2)
    expected = data.compute(scheduler="synchronous")
    xr.testing.assert_identical(pickle.loads(pickle.dumps(data)).compute(num_workers=4), expected)
    image = next(path for path in files_in(tmp_path) if "HH" in path.name)
    for damage in (lambda: make.truncate(image), lambda: image.write_bytes(b"II*\0"), image.unlink):
        damage()
        with pytest.raises(px.PolxrError):
            data.compute()
