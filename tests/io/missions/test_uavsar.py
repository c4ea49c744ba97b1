import re

import products as make
import pytest
from products import assert_holds

import polxr as px
from polxr.errors import InputError, MissingFileError


@pytest.mark.parametrize("order", "<>")
def test_uavsar(tmp_path, order):
    mlc = px.open(make.uavsar(tmp_path, order=order))
    assert_holds(mlc, make.covariance())
    assert (mlc.range[1], mlc.azimuth_spacing, mlc.wavelength) == (13_005, 7.2, 0.2384)
    assert mlc.start_time == "2010-01-04T09:35:51Z"
    for grd in (px.open(tmp_path, product="grd"), px.open(next(tmp_path.glob("*.grd")))):
        assert_holds(grd, make.covariance())
        assert (grd.y[0], grd.x[0], grd.rio.crs) == (38.5, -122.25, "EPSG:4326")


def test_uavsar_fill_is_zero_in_every_product(tmp_path):
    make.uavsar(tmp_path, ["grd"])
    for path in tmp_path.glob("*.grd"):
        content = path.read_bytes()
        path.write_bytes(bytes(len(content) // 6) + content[len(content) // 6 :])
    missing = px.open(tmp_path).isnull()
    assert missing[:, 0].all()
    assert not missing[:, 1:].any()


def test_uavsar_around_real_annotations(tmp_path, real_data):
    with pytest.raises(InputError, match="interferogram"):
        px.open(next(real_data.glob("uavsar/brazos*.ann")))
    real = next(real_data.glob("uavsar/SanAnd*.ann"))
    with pytest.raises(MissingFileError, match=r"11858 × 3300.*lacks SanAnd.*HHHH_CX_01\.mlc"):
        px.open(real)
    with pytest.raises(MissingFileError, match="11094 × 17131"):
        px.open(real, product="grd")
    text = re.sub(r"= 17131\b", "= 7", re.sub(r"= 11094\b", "= 6", real.read_text()))
    (tmp_path / real.name).write_text(text)
    for term in make.TERMS:
        make.cross_product(term).tofile(tmp_path / f"{real.stem.replace('090', '090' + term)}.grd")
    data = px.open(tmp_path)
    assert_holds(data, make.covariance())
    assert (data.y[0], data.x[0]) == pytest.approx((38.51580324, -122.35584324), abs=1e-9)
    assert data.start_time == "2010-01-14T19:35:51Z"
    assert data.wavelength == pytest.approx(0.238403545)


def test_uavsar_with_a_header_before_each_image(tmp_path):
    with (make.uavsar(tmp_path, ["mlc"]) / "Site_L090_CX_01.ann").open("a") as annotation:
        annotation.write("\nset_hddr (bytes) = 12 ; Header Bytes in Raw Data")
    for path in tmp_path.glob("*.mlc"):
        path.write_bytes(b"\xff" * 12 + path.read_bytes())
    assert_holds(px.open(tmp_path), make.covariance())
