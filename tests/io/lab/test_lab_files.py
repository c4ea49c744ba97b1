import contextlib
import pickle
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polxr as px
from polxr.errors import InputError, MissingExtraError, PolxrError, TargetExistsError
from polxr.simulate import Scatterer

HERTZ = np.linspace(1e9, 2e9, 16)
X = 0.02 * np.arange(-4, 5)
PORTS = {"HH": "S11", "HV": "S21", "VH": "S12", "VV": "S22"}
POINT = Scatterer([[1, 0.3j], [-0.2, 0.5]], azimuth=0.02, depth=0.3)
RECORD = np.array([[0.5, -1.25, 2.0], [0.75, 3.5, -4.0]])


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def touchstone(sweeps):
    """A two-port file lists S11, S21, S12 and S22, which here are HH, HV, VH and VV."""
    rows = zip(sweeps["frequency"].values / 1e6, np.atleast_2d(sweeps.values).T, strict=True)
    lines = [f"{f} " + " ".join(f"{z.real} {z.imag}" for z in row) for f, row in rows]
    return "! 23 °C\n# MHz S RI R 50\n" + "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def scan():
    return px.simulate.sweeps(POINT, HERTZ, azimuth=X, range=X[:3])


@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_sweeps_come_back_from_zarr_and_netcdf(tmp_path, scan, suffix):
    px.write(scan, tmp_path / f"scan.{suffix}")
    opened = px.open(tmp_path / f"scan.{suffix}")
    xr.testing.assert_equal(opened.transpose(*scan.dims), scan)
    xr.testing.assert_allclose(px.fmcw.focus(opened, 0.3), px.fmcw.focus(scan, 0.3), atol=1e-6)


class TestTouchstone:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    def test_ports_become_channels(self, tmp_path, scan, encoding):
        sweeps = scan.isel(azimuth=0, range=0, drop=True)
        path = saved(tmp_path / "a.S2P", touchstone(sweeps).replace("\n", "\r\n"), encoding)
        xr.testing.assert_allclose(px.open(path, channels=PORTS), sweeps)
        assert_allclose(px.open(path, channels="s21"), sweeps.sel(pol="HV"))
        assert_allclose(px.open(path).sel(parameter="S12"), sweeps.sel(pol="VH"))

    def test_decibels_and_version_2_are_read(self, tmp_path):
        one_port = px.open(saved(tmp_path / "a.s1p", "# GHz S DB R 50\n1.5 -20 90\n1.6 0 180\n"))
        assert_allclose(one_port, [0.1j, -1], atol=1e-7)
        assert_allclose(one_port["frequency"], [1.5e9, 1.6e9])
        text = (
            "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
            "[Number of Frequencies] 1\n[Network Data]\n1e9 1 0 2 0 3 0 4 0\n[End]\n"
        )
        assert px.open(saved(tmp_path / "a.ts", text), channels="S21").values == [3]

    def test_a_folder_is_a_scan_in_which_an_absent_file_is_no_data(self, tmp_path, scan):
        for i, j in np.ndindex(9, 3):
            name = f"run7_y{20 * (j - 4)}_x{20 * (i - 4)}.s2p"
            saved(tmp_path / name, touchstone(scan.isel(azimuth=i, range=j)))
        (tmp_path / "run7_y-60_x0.s2p").unlink()
        opened = px.open(tmp_path, channels=PORTS, step=0.001, chunks={"azimuth": 4})
        expected = scan.where((scan.azimuth != X[4]) | (scan.range != X[1]))
        xr.testing.assert_allclose(pickle.loads(pickle.dumps(opened)), expected)
        with pytest.raises(InputError, match="give step="):
            px.fmcw.focus(px.open(tmp_path, channels=PORTS), 0.3)

    def test_files_are_placed_by_number_and_channel(self, tmp_path, scan):
        line = scan.isel(range=0, drop=True)
        for pol, i in np.ndindex(4, 9):
            name = f"pos-{i + 6}-{line.pol.values[pol].lower()}.s1p"
            saved(tmp_path / name, touchstone(line[pol, :, i]))
        opened = px.open(tmp_path, step=0.02)
        xr.testing.assert_allclose(opened, line.assign_coords(azimuth=X + 0.2))

    @pytest.mark.parametrize(
        ("names", "message"),
        [
            (["p1", "p2", "empty"], "named alike"),
            (["p1", "p01"], "same position"),
            (["1_1_1", "2_2_2"], "vary in 3 places"),
            (["p1_930", "p2_931", "p3_935"], "do not form a grid"),
        ],
    )
    def test_names_that_give_no_positions_are_refused(self, tmp_path, names, message):
        for name in names:
            saved(tmp_path / f"{name}.s1p", "# GHz S RI\n1 0 0\n")
        with pytest.raises(InputError, match=message):
            px.open(tmp_path)

    def test_a_file_with_other_frequencies_is_named(self, tmp_path):
        saved(tmp_path / "1.s1p", "# GHz S RI\n1 0 0\n2 0 0\n")
        saved(tmp_path / "2.s1p", "# MHz S RI\n1 0 0\n2 0 0\n")
        with pytest.raises(InputError, match=r"2\.s1p differs"):
            px.open(tmp_path).compute()

    @pytest.mark.parametrize(
        ("text", "options", "message"),
        [
            ("", {}, "no frequencies"),
            ("# GHz S RI\n1" + " 0" * 8 + "\n2 0 0 0", {}, "not a whole, valid"),
            ("# GHz S RI\n1,5" + " 0" * 8, {}, "'1,5'"),
            ("# GHz S RI\n2" + " 0" * 8 + "\n1" + " 0" * 8, {}, "ascending"),
            ("# GHz S RI\n1" + " 0" * 8, {"channels": "S31"}, "no parameter 'S31'"),
            ("# GHz S RI\n1" + " 0" * 8, {"channels": {"XX": "S11"}}, "HH, HV, VH and VV"),
            ("# GHz S RI\n1" + " 0" * 8, {"step": 0.1}, "for a folder"),
        ],
    )
    def test_faults_are_named(self, tmp_path, text, options, message):
        with pytest.raises(InputError, match=message):
            px.open(saved(tmp_path / "a.s2p", text), **options)

    def test_the_extra_is_named_if_it_is_missing(self, tmp_path, monkeypatch):
        monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
        with pytest.raises(MissingExtraError, match=r"\[touchstone\]"):
            px.open(saved(tmp_path / "a.s1p", "1 0 0"))


class TestBeatCsv:
    @pytest.mark.parametrize(
        "text",
        [
            "time,HH,VV\n0,0.5,0.75\n0.001,-1.25,3.5\n0.002,2,-4\n",
            "t_ms;vv;hh;\r\n0;0,75;0,5;\r\n;;;\r\n1;3,5;−1,25;\r\n2;-4;2;\r\n",
            'sep=,\n"Time [µs]","HH","VV"\n"0","0,5","0,75"\n"1000","-1,25","3,5"\n"2000","2","-4"',
            "Scope 9\nRate,1000\n\nTime,HH,VV\n(ms),(mV),(V)\n0,500,.75\n1,-1250,3.5\n2,2E3,-4\n",
            "# t HH VV\n0.0e0  0.5 0.75\n1.0e-3 -1.25 3.5\n2.0e-3  2 -4\n",
            "\tTime (s)\tHH\tVV\tnote\n0\t0\t0.5\t0.75\tok\n1\t1e-3\t-1.25\t3.5\t\n"
            "2\t2e-3\t2\t-4\tok",
        ],
    )
    @pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
    def test_one_record_however_it_was_saved(self, tmp_path, text, encoding):
        beat = px.open(saved(tmp_path / "beat.csv", text, encoding))
        assert list(beat["pol"].values) == ["HH", "VV"]
        assert_allclose(beat, RECORD)
        assert_allclose(beat["sample"], [0, 1e-3, 2e-3])

    @pytest.mark.parametrize(
        ("text", "options", "dims", "values"),
        [
            ("1.5\n2\n", {}, (), [1.5, 2]),
            ("1,5\n2,25\n", {"decimal": ","}, (), [1.5, 2.25]),
            ("n,Q,I\n1,2,3\n2,4,5\n", {}, (), [3 + 2j, 5 + 4j]),
            ("HH_I,HH_Q,hv re,hv im\n1,2,3,4\n", {}, ("pol",), [[1 + 2j], [3 + 4j]]),
            ("x-axis,1,2\nsecond,Volt,Volt\n0,1,2\n", {}, ("channel",), [[1], [2]]),
            ("X,CH1,Start,Increment,\nSequence,Volt,0,1e-6\n0,7,\n1,8,\n", {}, (), [7, 8]),
            ("9,1,2\n9,3,4\n", {"columns": ["", "VV", "HH"]}, ("pol",), [[2, 4], [1, 3]]),
            ("Points,1\n1,2\n", {"skip": 1, "columns": ["I", "Q"]}, (), [1 + 2j]),
        ],
    )
    def test_columns_become_channels(self, tmp_path, text, options, dims, values):
        beat = px.open(saved(tmp_path / "beat.csv", text), **options)
        assert beat.dims == (*dims, "sample")
        assert_allclose(beat, values)

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("", "no rows of plain numbers"),
            ("1,5\n2,25\n", "decimal=','"),
            ("HH\n1,5\n2,25\n", "decimal=','"),
            ("HH;VV\n1,234;5\n", "line 2: '1,234' may have a decimal mark or a thousands"),
            ("HH;VV\n1,5;2.5\n", "line 2: '1,5' has ','"),
            ("HH,VV\n1,2\n3\n", "line 3: its cells"),
            ("HH,VV\n1,2\n3,n/a\n", "line 3: 'n/a'"),
            ("HH,VV\nn/a,2\n3,4\n", "line 2: 'n/a'"),
            ("HH,VV\n#VALUE!,2\n3,4\n", "line 2: '#VALUE!'"),
            ("#N/A\n1\n2\n", "line 1: '#N/A'"),
            ("HH,VV\n1,2\nTotal,2\n", "line 3: 'Total'"),
            ("HH\n1\n2\n\n3\n", "line 4: a sample is missing"),
            ("n,HH\n1,0\n3,0\n", "does not count up"),
            ("time (min),HH\n1,0\n", "unit of time"),
            ("HH,hh\n1,0\n", "twice"),
            ("HH,I\n1,0\n", "pairs of I and Q"),
            ("Freq (Hz),re,im\n1,0,0\n", "not a beat record"),
            ("time\n1\n", "no column of samples"),
        ],
    )
    def test_what_could_be_misread_is_refused(self, tmp_path, text, message):
        with pytest.raises(InputError, match=message):
            px.open(saved(tmp_path / "beat.csv", text))

    @settings(max_examples=300)
    @given(
        content=st.binary(max_size=40)
        | st.lists(
            st.sampled_from(
                [
                    *'\n\n\n,,;\t "#.-0123(µ\0',
                    "1e999",
                    "nan",
                    "HH",
                    "time",
                    "I",
                    "Q",
                    "(ms)",
                    "n",
                    "\n1,2",
                ]
            ),
            max_size=20,
        ).map(lambda words: "".join(words).encode()),
        decimal=st.sampled_from([None, ".", ","]),
    )
    def test_any_file_gives_a_record_or_a_polxr_error(self, tmp_path_factory, content, decimal):
        path = tmp_path_factory.getbasetemp() / "any.csv"
        path.write_bytes(content)
        with contextlib.suppress(PolxrError):
            assert px.open(path, decimal=decimal).sizes["sample"] > 0


class TestFocusCommand:
    def test_a_cube_and_a_picture_of_its_strongest_slice(self, tmp_path, cli):
        from matplotlib.image import imread

        x, medium = 0.04 * np.arange(12), {"permittivity": 2, "air_gap": 0.1, "delay": 1e-9}
        point = Scatterer("sphere", azimuth=0.12, range=0.32, depth=0.3)
        source, target, png = (tmp_path / name for name in ("s.zarr", "t.zarr", "t.png"))
        px.write(px.simulate.sweeps(point, HERTZ, azimuth=x, range=x, **medium), source)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in medium.items()]
        result = cli("focus", source, target, "--distances", "0:0.5:0.1", *flags, "--png", png)
        assert result.exit_code == 0, result.output
        cube = px.open(target)
        assert list(cube["depth"].values) == [0, 0.1, 0.2, 0.3, 0.4, 0.5]
        assert_allclose(cube.sel(depth=0.3)[:, 3, 8], [1, 0, 0, 1], atol=1e-4)
        blue = imread(png)[..., 2]
        assert blue[3, 8] == 1 and blue[10, 1] < 0.5

    def test_csv_records_with_a_background_and_a_calibration(self, tmp_path, cli):
        radar = {"receive": [[1, 0.05], [0.04j, 0.7j]], "transmit": [[1, -0.06], [0.02, -1.2]]}
        hertz, names = (
            px.fmcw.Sweep(1.5e9, 1e9, 1e-3).frequencies(16),
            ["sphere", "wire", "wire 45"],
        )

        def record(path, scatterers, azimuth):
            coupling = px.simulate.sweeps(Scatterer("diplane", depth=0.1), hertz)
            sweeps = px.simulate.sweeps(scatterers, hertz, azimuth=[azimuth], **radar)[..., 0]
            beat = (sweeps + coupling).conj().values.T.astype(complex).copy().view(float)
            header = ",".join(f"{pol} {part}" for pol in PORTS for part in "IQ")
            np.savetxt(saved(path, ""), beat, delimiter=",", header=header)

        for x in X:
            record(tmp_path / "scan" / f"x={x:.2f}.csv", POINT, x)
        record(tmp_path / "empty.csv", [], 0)
        references = [px.simulate.sweeps(Scatterer(n, depth=1), 1e9, **radar)[:, 0] for n in names]
        calibration, target = tmp_path / "c.zarr", tmp_path / "t.zarr"
        px.write(px.calibration.solve(xr.concat(references, "target"), targets=names), calibration)
        words = ["--distances=0.3,0.4", "--dim=range", "--open=step=1", "--sweep=1.5e9:1e9:1e-3"]
        words += ["--background", tmp_path / "empty.csv", "--calibration", calibration]
        result = cli("focus", tmp_path / "scan", target, *words)
        assert result.exit_code == 0, result.output
        pixel = px.open(target).sel(azimuth=0.02, range=0.3)
        assert_allclose(pixel, [1, -0.2, 0.3j, 0.5], atol=1e-3)
        refused = cli("focus", tmp_path / "scan", calibration, *words, "--overwrite")
        assert refused.exit_code == 1 and "its own source" in refused.output

    @pytest.mark.parametrize(
        ("distances", "message"),
        [("0.1:0.5", "START:STOP:STEP"), ("30cm", "plain numbers"), ("30", "unambiguous range")],
    )
    def test_a_mistake_writes_nothing(self, tmp_path, cli, scan, distances, message):
        px.write(scan, tmp_path / "s.zarr")
        result = cli("focus", tmp_path / "s.zarr", tmp_path / "t.zarr", "--distances", distances)
        assert result.exit_code != 0 and message in result.output
        assert not (tmp_path / "t.zarr").exists()


def test_a_folder_of_measurements_is_never_overwritten(tmp_path):
    for i in range(2):
        saved(tmp_path / "scan.zarr" / f"{i}.csv", "1\n2\n")
    with pytest.raises(TargetExistsError):
        px.write(px.open(tmp_path / "scan.zarr"), tmp_path / "scan.zarr", overwrite=True)


@pytest.mark.parametrize("comment", ["! Port impedance is 50 ohm", "!Gamma of target 1"])
def test_a_touchstone_comment_is_only_a_comment(tmp_path, comment):
    text = f"{comment}\n# GHz S RI R 50\n1.0 0.5 -0.25\n{comment}\n1.1 0.75 0 {comment}\n"
    (tmp_path / "a.s1p").write_text(text)
    assert px.open(tmp_path / "a.s1p").values.tolist() == [0.5 - 0.25j, 0.75]


@pytest.mark.parametrize("order", ["21_12", "12_21"])
@pytest.mark.parametrize("triangle", ["Upper", "lower"])
def test_a_touchstone_triangle_keeps_its_cross_term(tmp_path, order, triangle):
    (tmp_path / "a.ts").write_text(
        f"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] {order}\n"
        f"[Number of Frequencies] 1\n[Matrix Format] {triangle}\n[Network Data]\n"
        "1 1 2 3 4 5 6\n[End]\n"
    )
    assert px.open(tmp_path / "a.ts").values.ravel().tolist() == [1 + 2j, 3 + 4j, 3 + 4j, 5 + 6j]
