import pickle

import dask.array as da
import numpy as np
import pyproj
import pytest
import xarray as xr
from affine import Affine
from geocoded import UTM, counted, matrices, placed
from hypothesis import given, settings
from hypothesis import strategies as st

import polxr as px
from polxr.core.grid_mapping import georeference
from polxr.core.sources import source_of
from polxr.errors import InputError
from polxr.geo import blending

FORMS = {
    "numpy": lambda data: data,
    "dask": lambda data: data.chunk(y=7, x=11),
    "source": lambda data: counted(data)[0],
}


def flat(value, shape=(4, 6), dtype=np.float32, **place):
    return placed(np.full(shape, value, dtype), **place)


def coordinates_as_values(scene):
    """Two images that tell, wherever they end up, where each pixel came from."""
    x, y = xr.broadcast(scene.x, scene.y)
    return scene.copy(data=x.T.values), scene.copy(data=y.T.values)


@pytest.fixture(scope="module")
def alos(real_data):
    return px.open(real_data / "alos-san-francisco")


def test_pieces_of_the_alos_scene_give_it_back_without_a_seam(alos, tmp_path, cli):
    rows, columns = [(0, 260), (200, 431), (425, 600)], [(0, 301), (170, 500)]
    pieces = [alos.isel(y=slice(*y), x=slice(*x)) for y in rows for x in columns][::-1]
    paths = [tmp_path / f"{i}.zarr" for i in range(len(pieces))]
    for piece, path in zip(pieces, paths, strict=True):
        px.write(piece, path)
    expected = px.yamaguchi(alos, window=7, model="y4r").compute()
    for scenes in (pieces, [px.open(path) for path in paths]):
        whole = px.mosaic(scenes, chunks=190)
        xr.testing.assert_equal(whole.drop_vars("spatial_ref"), alos.drop_vars("spatial_ref"))
        xr.testing.assert_equal(px.yamaguchi(whole, window=7, model="y4r").compute(), expected)
    assert cli("mosaic", *paths, tmp_path / "whole.zarr").exit_code == 0
    stored = px.open(tmp_path / "whole.zarr")
    assert np.array_equal(stored, alos, equal_nan=True) and int(stored[0].isnull().sum()) == 12_091
    assert stored.rio.crs == alos.rio.crs
    assert stored.rio.bounds() == pytest.approx(alos.rio.bounds(), abs=1e-11)


def test_a_piece_of_the_alos_scene_in_utm_lands_within_half_a_pixel(alos):
    pixel, piece = alos.rio.resolution()[0], {"y": slice(100, 400), "x": slice(150, 450)}
    span = px.span(alos).compute()
    utm = span.isel(piece).rio.reproject(UTM, resolution=30)
    project = pyproj.Transformer.from_crs(UTM, span.rio.crs, always_xy=True).transform
    # With each pixel's true longitude or latitude as its value, the mosaic shows its own error.
    for image, truth in zip(
        coordinates_as_values(span), project(*np.meshgrid(utm.x, utm.y)), strict=True
    ):
        back = px.mosaic([image * np.nan, utm.copy(data=truth)]).sel(x=image.x, y=image.y)
        error = (back - image).isel(piece).values / pixel
        assert abs(error).max() < 0.5 and abs(error.mean()) < 0.01

    # GDAL's finer UTM copy of the piece comes back value for value.
    utm = span.isel(piece).rio.reproject(UTM, resolution=10)
    back = px.mosaic([span * np.nan, utm]).sel(x=span.x, y=span.y)
    assert np.array_equal(back.isel(piece), span.isel(piece), equal_nan=True)


@pytest.mark.parametrize(
    ("crs", "place", "target"),
    [
        (UTM, (550_000, 4_200_000, 30), "EPSG:4326"),
        (UTM, (730_000, 4_200_000, 30), "EPSG:32611"),
        ("EPSG:4326", (-122.5, 37.9, 0.0005), UTM),
        ("EPSG:32660", (820_000, 1_100_000, 500), "EPSG:4326"),  # across the antimeridian
        ("EPSG:4326", (179.8, 10, 0.005), "EPSG:32601"),
        ("EPSG:3413", (100_000, 300_000, 8_000), "EPSG:4326"),  # too curved for the mesh
    ],
)
@pytest.mark.parametrize("form", ["dask", "source"])
def test_each_pixel_is_the_one_under_its_centre(crs, place, target, form):
    left, top, pixel = place
    scene = placed(np.arange(60 * 70.0).reshape(60, 70), *place, crs=crs)
    result = px.mosaic([FORMS[form](scene)], crs=target, chunks=37)
    project = pyproj.Transformer.from_crs(target, crs, always_xy=True).transform
    x, y = project(*np.meshgrid(result.x, result.y))
    x = (x - left + 180) % 360 - 180 if crs == "EPSG:4326" else x - left
    rows, columns = (top - y) / pixel, x / pixel
    inside = (rows > 0) & (rows < 60) & (columns > 0) & (columns < 70)
    expected = np.where(inside, np.floor(rows) * 70 + np.floor(columns), np.nan)
    clear = (abs(rows % 1 - 0.5) < 0.48) & (abs(columns % 1 - 0.5) < 0.48)
    assert np.array_equal(result.values[clear], expected[clear], equal_nan=True)
    x, y = project(*np.meshgrid(scene.x, scene.y), direction="INVERSE")
    west, south, east, north = result.rio.bounds()
    x = west + (x - west) % 360 if target == "EPSG:4326" else x
    assert west < x.min() and x.max() < east and south < y.min() and y.max() < north
    assert inside.sum() > 60 * 70 * 0.9 and result.size < 3 * 60 * 70
    assert result.rio.crs == target


def test_scenes_on_both_sides_of_the_antimeridian_are_neighbours():
    west, east = (flat(v, left=x, top=10, pixel=0.5, crs=4326) for v, x in [(1, 177), (2, -180)])
    result = px.mosaic([west, east])
    assert result.rio.bounds() == (177, 8, 183, 10)
    assert result.values[0].tolist() == [1] * 6 + [2] * 6


@settings(max_examples=25)
@given(st.data())
def test_overlaps_are_the_mean_or_the_first_of_the_valid_scenes(data):
    random = np.random.default_rng(data.draw(st.integers(0, 999)))
    canvas, scenes = np.full((3, 24, 24), np.nan), []
    for layer in canvas:
        top, left, height, width = (data.draw(st.integers(1, 11)) for _ in range(4))
        values = np.where(random.random((height, width)) < 0.2, np.nan, random.random())
        layer[top : top + height, left : left + width] = values
        scene = placed(values, 10 * left, -10 * top)
        scene = scene.isel(y=slice(None, None, data.draw(st.sampled_from([1, -1]))))
        scenes.append(FORMS[data.draw(st.sampled_from(list(FORMS)))](scene.T))
    overlap = data.draw(st.sampled_from(["auto", "first", "last"]))
    chunks = data.draw(st.integers(9, 30))
    result = px.mosaic(scenes, bounds=(0, -240, 240, 0), overlap=overlap, chunks=chunks)
    a, b, c = canvas[::-1] if overlap == "last" else canvas
    first = np.where(a == a, a, np.where(b == b, b, c))
    mean = np.ma.masked_invalid(canvas).mean(0).filled(np.nan)
    np.testing.assert_allclose(result, mean if overlap == "auto" else first, rtol=1e-14)


@pytest.mark.parametrize("overlap", ["auto", "mean"])
@pytest.mark.parametrize("resampling", ["nearest", "bilinear", "average"])
def test_angles_classes_signs_and_complex_samples_are_never_averaged(overlap, resampling):
    def result(power, angle, code, sign, left):
        variables = {
            "surface": flat(power),
            "entropy": flat(power).assign_attrs(long_name="entropy"),
            "decibels": flat(power).assign_attrs(units="dB"),
            "tilt": flat(angle).assign_attrs(units="degree"),
            "alpha": flat(angle).drop_attrs(deep=False),
            "kind": flat(code, dtype=np.uint8),
            "turn": flat(sign).assign_attrs(flag_values=[-1, 1]),
            "sample": flat(power * 1j, dtype=np.complex64),
        }
        return placed(xr.Dataset(variables), left)

    scenes = [result(1, 89, 1, 1, 0), result(3, -89, 3, -1, 33), result(5, 0, 5, 1, 200)]
    mosaic = px.mosaic(scenes, overlap=overlap, resampling=resampling).compute()
    other = 2 if overlap == "mean" else 1
    both = {name: array.values[1, 4] for name, array in mosaic.items()}
    assert both == {
        "surface": 2,
        "entropy": other,
        "decibels": other,
        "tilt": 89,
        "alpha": 89,
        "kind": 1,
        "turn": 1,
        "sample": 1j,
    }
    assert mosaic.kind.dtype == np.uint8 and set(mosaic.kind.values.flat) == {0, 1, 3, 5}
    assert np.isnan(mosaic.tilt[1, 15]) and np.isnan(mosaic.sample[1, 15])


def test_of_the_methods_results_those_linear_in_power_are_averaged():
    scene, second = map(placed, px.simulate.forest_pair(4))
    linear = [px.kennaugh(scene), px.huynen_parameters(scene).B0, px.span(scene)]
    others = [px.krogager(scene).sphere, px.fractions(px.pauli(scene)).surface]
    others += [px.h_a_alpha(scene).entropy, px.polinsar.esprit(scene, second, window=3).modulus1]
    for results, expected in ((linear, 2), (others, 1)):
        for result in results:
            pair = [result.copy(data=np.full(result.shape, value)) for value in (1.0, 3.0)]
            assert (px.mosaic(pair) == expected).all(), result.attrs


def test_a_matrix_comes_whole_from_one_scene_whatever_the_order_of_labels():
    first, second = (placed(px.simulate.scene(8, seed=seed).compute()) for seed in (1, 2))
    first.loc["HV"][2, 3] = np.nan
    first.loc["HV"][4, 4] = 0
    shuffled = second.sel(pol=["VV", "HH", "VH", "HV"]).transpose("x", "pol", "y")
    expected = first.copy()
    expected[:, 2, 3] = second[:, 2, 3]
    for form in FORMS.values():
        assert np.array_equal(px.mosaic([form(first), form(shuffled)]), expected)


def test_a_fill_value_is_no_data():
    holed = flat(-9999).assign_attrs(_FillValue=-9999)
    assert (px.mosaic([holed, flat(2)]) == 2).all()
    codes = flat(0, dtype=np.uint8).assign_attrs(_FillValue=255)
    result = px.mosaic([codes, flat(7, dtype=np.uint8, left=550_070)])
    assert result.values[0].tolist() == [0] * 6 + [255] + [7] * 6
    assert result.attrs["_FillValue"] == 255


def test_average_is_the_block_mean_and_is_read_in_bounded_pieces(monkeypatch):
    monkeypatch.setattr(blending, "_READ_SIDE", 16)
    scene = matrices((40, 48))
    scene[:, 5, 6] = np.nan
    opened, reads = counted(scene)
    result = px.mosaic([opened], resolution=40, resampling="average")
    np.testing.assert_allclose(result, scene.astype(float).coarsen(y=4, x=4).mean(), rtol=1e-6)
    assert max(part.stop - part.start for read in reads for part in read) == 16


def test_bilinear_gives_a_plane_back_and_skips_holes():
    x, y = coordinates_as_values(flat(0, (20, 20), float, left=0, top=0))
    plane = (2 * x + y).assign_attrs(long_name="power")
    result = px.mosaic([plane], resolution=7, resampling="bilinear")[1:-2, 1:-2]
    np.testing.assert_allclose(result, (2 * result.x + result.y).T, atol=1e-9)
    holed = flat(3, (5, 5))
    holed[2, 2] = np.nan
    result = px.mosaic([holed], resolution=5, resampling="bilinear")
    np.testing.assert_allclose(result, np.kron(holed, np.ones((2, 2))), rtol=1e-6)


@pytest.mark.parametrize("resampling", ["nearest", "bilinear", "average"])
def test_the_tiling_and_the_form_of_the_input_change_nothing(resampling):
    scenes = [matrices(), matrices(seed=1, left=-122.43, top=37.945, pixel=1e-4, crs=4326)]
    options = {"resampling": resampling, "resolution": 17}
    whole = px.mosaic([counted(scene)[0] for scene in scenes], **options).compute()
    assert whole.count() > px.mosaic(scenes[:1], **options).count() * 1.2
    for form in FORMS.values():
        assert px.mosaic(list(map(form, scenes)), chunks=13, **options).equals(whole)


def test_a_rotated_scene():
    values = np.arange(12.0).reshape(3, 4)
    scene = georeference(xr.DataArray(values, dims=("y", "x")), UTM, Affine(0, 10, 0, 10, 0, 0))
    assert np.array_equal(px.mosaic([scene]), np.rot90(values))


def test_a_tile_reads_only_its_halo_of_the_scenes_that_touch_it():
    one = matrices((20, 20))
    opened = [counted(placed(one, 180 * j, -180 * i)) for i in range(6) for j in range(6)]
    whole = px.mosaic([scene for scene, _ in opened], chunks=18)
    powers = px.yamaguchi(whole, window=3)
    assert not any(reads for _, reads in opened)
    powers.isel(y=slice(36, 54), x=slice(54, 72)).compute()
    read = {divmod(number, 6): reads for number, (_, reads) in enumerate(opened) if reads}
    assert set(read) == {(i, j) for i in (1, 2, 3) for j in (2, 3, 4)}
    assert read[3, 4] == [(slice(0, 9), slice(0, 1), slice(0, 1))]
    assert read[2, 3] == [(slice(0, 9), slice(0, 19), slice(0, 19))]


def test_plain_dask_scenes_stay_lazy_and_a_hidden_scene_is_not_read():
    def fail(block):
        raise AssertionError("read")

    far = flat(2, left=551_000).chunk()
    far.data = da.map_blocks(fail, far.data, meta=np.empty((0, 0), np.float32))
    assert (px.mosaic([flat(1), far], chunks=10)[:, :6] == 1).all()
    hidden, reads = counted(flat(2))
    assert (px.mosaic([counted(flat(1))[0], hidden], overlap="first") == 1).all() and not reads


def test_the_source_pickles_and_its_token_follows_the_options(tmp_path):
    px.write(matrices(), tmp_path / "a.zarr")

    def source(**options):
        return source_of(px.mosaic([px.open(tmp_path / "a.zarr")] * 2, **options).data)

    options = [{}, {"crs": 4326}, {"resolution": 20}, {"overlap": "first"}]
    assert len({source(**each).token for each in options * 2}) == len(options)
    region = (slice(2, 4), slice(3, 30), slice(5, 20))
    copy = pickle.loads(pickle.dumps(source(crs=4326)))
    assert np.array_equal(copy.read(region), source(crs=4326).read(region), equal_nan=True)


def test_other_dimensions_and_what_the_scenes_agree_on_pass_through():
    times = np.array(["2024-01-01", "2024-02-01"], "datetime64[ns]")
    stack = xr.concat([matrices(), matrices(seed=1)], xr.Variable("time", times))
    west = stack.isel(x=slice(30)).assign_attrs(band="L", orbit=1).assign_coords(site=1, side=1)
    east = stack.isel(x=slice(20, 50)).assign_attrs(band="L", orbit=2).assign_coords(site=1, side=2)
    west.attrs["start_time"], east.attrs["start_time"] = "2024-01-02T00:00Z", "2024-01-01T00:00Z"
    result = px.mosaic([west, east])
    assert result.attrs["start_time"] == "2024-01-01T00:00Z"
    assert result.transpose(*stack.dims).equals(stack.assign_coords(site=1))
    assert result.attrs["band"] == "L" and "orbit" not in result.attrs
    with pytest.raises(InputError, match="time labels"):
        px.mosaic([west, east.isel(time=[1, 0])])


@pytest.mark.parametrize(
    ("scenes", "options", "message"),
    [
        (lambda: [], {}, "at least one"),
        (lambda: ["a.zarr"], {}, "px.open"),
        (lambda: [flat(1), px.simulate.scene(8)], {}, "Scene 2 is not geocoded"),
        (lambda: [flat(1).drop_vars("spatial_ref")], {}, "no CRS"),
        (lambda: [flat(1).isel(x=[0, 1, 5])], {}, "not evenly spaced"),
        (lambda: [flat(1).isel(x=[])], {}, "no pixels"),
        (lambda: [matrices(), px.covariance(matrices())], {}, "element labels"),
        (lambda: [flat(1), flat(1).assign_attrs(units="dB")], {}, "units: dB"),
        (lambda: [flat(1), flat(1).assign_attrs(long_name="entropy")], {}, "quantity"),
        (lambda: [flat(1).assign_attrs(flag_meanings=m) for m in "ab"], {}, "classes"),
        (lambda: [flat(1).assign_attrs(channels=c) for c in ("HH, HV", "VV, VH")], {}, "channels"),
        (lambda: [flat(1j, dtype=complex)], {"overlap": "mean"}, "would average"),
        (lambda: [flat(1, dtype=np.uint8)], {"resampling": "bilinear"}, "would average"),
        (lambda: [flat(1)], {"overlap": "median"}, "one of auto"),
        (lambda: [flat(1)], {"crs": "EPSG:0"}, "crs should be"),
        (lambda: [flat(1)], {"crs": 4326, "resolution": 30}, "degree"),
        (lambda: [flat(1)], {"resolution": 0.0003}, "metre"),
        (lambda: [flat(1)], {"resolution": -1}, "positive"),
        (lambda: [flat(1)], {"bounds": (5, 0, 1, 1)}, "left, bottom"),
        (lambda: [flat(1)], {"bounds": (-123, 37, -122, 38)}, "No scene lies within"),
    ],
)
def test_mistakes_are_named(scenes, options, message):
    with pytest.raises(InputError, match=message):
        px.mosaic(scenes(), **options)


def test_the_command_takes_a_grid_and_protects_its_sources(tmp_path, cli):
    a, b, out = (tmp_path / f"{name}.zarr" for name in ("a", "b", "out"))
    px.write(flat(1, left=-60, top=0), a)
    px.write(flat(3, left=-20, top=0), b)
    grid = ["--resolution", 20, "--bounds", -60, -40, 60, 0, "--overlap", "last"]
    assert cli("mosaic", a, b, out, *grid).exit_code == 0
    np.testing.assert_equal(px.open(out).values, [[1, 1, 3, 3, 3, np.nan]] * 2)
    assert "own source" in cli("mosaic", a, b, b, "--overwrite").output
    assert "already exists" in cli("mosaic", a, b).output  # the target was forgotten
    assert (px.open(b) == 3).all()
