import pickle
import shutil

import numpy as np
import pytest
import xarray as xr
from apres_files import LIGHT, burst, chirp, noise, older_burst
from numpy.testing import assert_allclose, assert_array_equal
from web_server import serve

import polxr as px
from polxr.errors import InputError

CHANNELS = ["HH", "HV", "VH", "VV"]
COUNTS = noise(3, 2, 700)
VOLTS = 2.5 / 65536
# The spacing of a profile's samples in ice, for 40,001 samples at 40 kHz and no padding.
CELL = LIGHT / np.sqrt(3.18) / (2 * 20_001 * 10e3)


@pytest.fixture
def opened(tmp_path):
    def open_content(content, **options):
        (tmp_path / "x.dat").write_bytes(content)
        return px.open(tmp_path / "x.dat", **options)

    return open_content


@pytest.fixture
def site(tmp_path):
    """A folder of four channels with two bursts each, and their counts."""
    folder, counts = tmp_path / "site", noise(4, 2, 3, 2, 700)
    folder.mkdir()
    for minute, (channel, bursts) in enumerate(zip(CHANNELS, counts, strict=True)):
        stamp = {"Time stamp": f"2022-01-05 10:0{minute}:00"}
        content = b"".join(burst(each, **stamp) for each in bursts)
        (folder / f"DATA_100{minute}_{channel}.DAT").write_bytes(content)
    return folder, counts


def sweep_of(beat):
    return [beat["sample"].attrs[f"sweep_{name}"] for name in ("centre", "bandwidth", "duration")]


def test_bursts_with_headers_of_different_lengths(opened):
    later = {"Time stamp": "2022-01-06 00:00:01", "Temp1": "-3.5"}
    beat = opened(burst(COUNTS) + burst(COUNTS + 1, **later))
    assert beat.dims == ("burst", "subburst", "attenuator", "sample")
    assert beat.chunks and beat.dtype == np.float32
    assert_array_equal(beat, [COUNTS, COUNTS + 1])
    assert_array_equal(beat.time, np.array(["2022-01-05T10:20:30", "2022-01-06T00:00:01"], "M8"))
    assert beat.attenuation.values.tolist() == [20, 10.5]
    assert beat.gain.values.tolist() == [-14, -4]
    assert beat.volts_per_count == VOLTS
    assert sweep_of(beat) == pytest.approx([300e6, 200e6, 1])
    assert_array_equal(pickle.loads(pickle.dumps(beat)), beat)


def test_a_file_is_known_by_its_content(tmp_path):
    (tmp_path / "renamed.txt").write_bytes(burst(COUNTS))
    assert_array_equal(px.open(tmp_path / "renamed.txt")[0], COUNTS)


@pytest.mark.parametrize(
    ("chunks", "tile"), [(1, (1, 1, 1, 700)), ({"sample": 99}, (1, 3, 2, 99))], ids=str
)
def test_tiles(opened, chunks, tile):
    beat = opened(burst(COUNTS), chunks=chunks)
    assert beat.data.chunksize == tile
    assert_array_equal(beat[0], COUNTS)


def test_settings_that_change_between_bursts(opened):
    beat = opened(burst(COUNTS) + burst(COUNTS, Attenuator1="1,2,3,4"))
    assert beat.attenuation.values.tolist() == [[20, 10.5], [1, 2]]
    assert beat.gain.dims == ("attenuator",)


@pytest.mark.parametrize(("average", "stored", "summed"), [(1, "<f4", 1), (2, "<u4", 20)])
def test_averaged_bursts(opened, average, stored, summed):
    mean = COUNTS[:1] + 0.25
    beat = opened(2 * burst(mean * summed, stored, Average=average, NSubBursts=20))
    assert_array_equal(beat, [mean * summed] * 2)
    assert_allclose(beat[0] * beat.volts_per_count, mean * VOLTS, rtol=1e-6)


def test_one_sum_for_all_attenuators(opened, warned):
    total = 40 * COUNTS[:1, :1]
    beat = opened(2 * burst(total, "<u4", Average=2, NSubBursts=20, nAttenuators=2))
    assert_array_equal(beat, [total] * 2)
    assert beat.volts_per_count == VOLTS / 40
    assert np.isnan(beat.attenuation).all()
    assert "mix them" in warned()[0]


def test_switched_antennas(opened):
    counts = noise(2, 2, 3, 2, 50)
    beat = opened(burst(counts, TxAnt="1,0,1,0,0,0,0,0", RxAnt="0,1,1,0,0,0,0,1"))
    assert beat.dims == ("burst", "subburst", "transmitter", "receiver", "attenuator", "sample")
    assert_array_equal(beat[0], counts)
    assert_array_equal(beat.sel(transmitter=3, receiver=8)[0], counts[:, 1, 2])


def test_the_sweep_from_the_registers(opened):
    # From 1/8 to 3/8 of the 1 GHz clock, by 2¹⁴ of its 2³² parts every 5000 × 4 cycles.
    registers = {"Reg0B": '"6000000020000000"', "Reg0C": '"0000000100004000"'}
    absent = dict.fromkeys(["StartFreq", "StopFreq", "FreqStepUp", "TStepUp", "SamplingFreqMode"])
    beat = opened(burst(COUNTS, **registers, **absent, Reg0D='"00011388"'))
    assert sweep_of(beat) == pytest.approx([250e6, 250e6, 2**16 * 20e-6], rel=1e-12)
    assert beat["sample"][1] == 1 / 40e3


def test_the_older_header(opened, warned):
    beat = opened(2 * older_burst(COUNTS))
    assert_array_equal(beat, [COUNTS] * 2)
    assert (beat.attenuation.values.tolist(), beat.gain.values.tolist()) == ([5, 7], [6, -4])
    assert beat.time[0] == np.datetime64("2013-12-22T03:25:59")
    assert sweep_of(beat) == [300e6, 200e6, 1]
    assert "gives no sweep" in warned()[0]
    with pytest.raises(InputError, match="before late 2014"):
        opened(older_burst(COUNTS, average=1))


def test_an_unset_clock(opened, warned):
    assert opened(burst(COUNTS, **{"Time stamp": "0000-00-00 00:00:00"})).time.isnull().all()
    assert "time stamp" in warned()[0]


@pytest.mark.parametrize(
    ("samples", "mode", "cell"),
    [
        (40_001, 0, CELL),
        (40_000, 0, CELL * 20_001 / 20_000),
        (45_000, 0, CELL),
        (80_001, 1, CELL * 20_001 / 20_000.5),
    ],
)
def test_a_target_has_its_range_amplitude_and_phase(opened, samples, mode, cell):
    distance, echo = 2000 * cell, 5000 * np.exp(0.7j)
    counts = chirp(distance, echo, samples=samples, rate=40e3 * 2**mode)
    beat = opened(burst(counts[None, None], SamplingFreqMode=mode))
    sweeps = px.fmcw.from_beat(beat.mean("subburst") * 1)
    profile = px.fmcw.range_profile(sweeps, permittivity=3.18).squeeze().compute()
    peak = profile[abs(profile).values.argmax()]
    assert peak["range"] == pytest.approx(distance, abs=1e-6)
    assert peak.item() == pytest.approx(echo, rel=1e-3)


def test_the_offset_of_the_converter_leaves_no_echo(opened):
    beat = opened(burst(np.full((1, 1, 40_000), 33_229)))
    assert abs(px.fmcw.range_profile(px.fmcw.from_beat(beat))).max() < 1e-6


def test_a_sweep_that_is_given_wins_and_none_is_an_error(opened):
    beat = opened(burst(noise(1, 1, 40_000)))
    assert px.fmcw.from_beat(beat, px.fmcw.Sweep(30e6, 20e6, 1)).frequency[0] == pytest.approx(20e6)
    with pytest.raises(InputError, match="do not state their sweep"):
        px.fmcw.from_beat(beat.drop_vars("sample"))


def test_four_files_make_one_measurement(site, warned):
    folder, counts = site
    beat = px.open(folder)
    assert beat.pol.values.tolist() == CHANNELS
    assert_array_equal(beat, counts)
    assert (beat.time == np.datetime64("2022-01-05T10:00")).all()
    backward = {path.stem[-2:].lower(): path for path in sorted(folder.iterdir(), reverse=True)}
    xr.testing.assert_identical(px.open(backward), beat)
    assert not warned()


def test_archives_and_urls(site, tmp_path):
    folder, counts = site
    for kind in ("zip", "gztar"):
        assert_array_equal(px.open(shutil.make_archive(folder, kind, tmp_path, "site")), counts)
    with serve(tmp_path, lists=True) as server:
        assert_array_equal(px.open(f"{server.url}/site"), counts)
        assert_array_equal(px.open(f"{server.url}/site/DATA_1002_VH.DAT"), counts[2])


def test_a_store_keeps_the_sweep(site, tmp_path):
    beat = px.open(site[0])
    px.write(beat, tmp_path / "beat.zarr")
    stored = px.open(tmp_path / "beat.zarr")
    xr.testing.assert_equal(stored, beat)
    assert sweep_of(stored) == sweep_of(beat)


def test_from_four_files_to_the_axis_of_the_ice(tmp_path):
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    turn = np.array([[cos, -sin], [sin, cos]])
    matrix = 4000 * turn @ np.diag([np.exp(-1j), 1]) @ turn.T  # the wave along 25° is 1 rad late
    for channel, echo in zip(CHANNELS, matrix.ravel(), strict=True):
        (tmp_path / f"{channel}.dat").write_bytes(burst(chirp(500 * CELL, echo)[None, None]))
    sweeps = px.fmcw.from_beat(px.open(tmp_path))
    profile = px.fmcw.range_profile(sweeps, permittivity=3.18, max_distance=300)
    scan = px.fmcw.azimuth_scan(profile, step=5).sel(range=500 * CELL, method="nearest").squeeze()
    assert scan.copolar.sel(antenna_azimuth=25) == pytest.approx(4000**2, rel=1e-3)
    phases = scan.coherence_phase.sel(antenna_azimuth=[25, 70, 115])
    assert_allclose(phases, np.degrees([-1, 0, 1]), atol=0.05)


def test_channels_with_other_attenuations_are_reported(site, warned):
    folder, counts = site
    content = b"".join(burst(each, Attenuator1="0,0,0,0") for each in counts[1])
    (folder / "DATA_1001_HV.DAT").write_bytes(content)
    assert px.open(folder).attenuation[:, 0].values.tolist() == [20, 0, 20, 20]
    assert "different attenuations" in warned()[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (2 * burst(COUNTS, StopFreq=390_000_000), "their sweep"),
        (2 * burst(COUNTS, FreqStepUp=4000), "their sweep"),
        (2 * burst(COUNTS, SamplingFreqMode=1), "sampling rate"),
        (2 * burst(COUNTS[..., :-1]), "number of samples"),
        (2 * burst(COUNTS[:2]), "number of sub-bursts"),
        (2 * burst(COUNTS[:, :1]), "attenuator settings"),
        (burst(COUNTS), "number of bursts"),
        (burst(COUNTS) + burst(COUNTS[:1]), "burst 1 of .*VV.DAT has 1"),
        (b"", "VV.DAT is not an ApRES file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_differ_are_refused(site, content, message):
    (site[0] / "DATA_1003_VV.DAT").write_bytes(content)
    with pytest.raises(InputError, match=message):
        px.open(site[0])


def test_names_that_give_no_one_measurement(site):
    folder, _ = site
    with pytest.raises(InputError, match="Name each ApRES file"):
        px.open({"T11": folder / "DATA_1000_HH.DAT"})
    (folder / "again_HH.dat").write_bytes(burst(COUNTS))
    with pytest.raises(InputError, match="several ApRES files"):
        px.open(folder)


@pytest.mark.parametrize("bursts", [1, 2])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[:-1], "it is truncated"),
        (lambda content: content[:200], "no end: the file is truncated"),
        (lambda content: content + content[:200], "no end: the file is truncated"),
        (lambda content: content + b"\0\0", "2 bytes after that"),
        (lambda content: content.replace(b"NSubBursts=3", b"NSubBursts=2"), "header is wrong"),
        (lambda content: content.decode("latin-1").encode(), "as UTF-8"),
        (lambda content: content.decode(errors="replace").encode(), "as UTF-8"),
        (lambda content: content.decode("latin-1").encode("utf-8-sig"), "as UTF-8"),
        (lambda content: content.decode("latin-1").encode("utf-16"), "UTF-16"),
        (lambda content: content.replace(b"\r\n", b"\n"), "line ends"),
        (lambda content: content.replace(b"\n", b"\r\n"), "line ends"),
        (lambda content: content.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"), "line ends"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(opened, bursts, damage, message):
    with pytest.raises(InputError, match=message):
        opened(damage(bursts * burst(COUNTS)))


def test_a_header_without_an_end_does_not_swallow_a_short_burst(opened):
    with pytest.raises(InputError, match="no end: the file is damaged"):
        opened((2 * burst(noise(1, 1, 20))).replace(b"End Header", b"End Hxader", 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"N_ADC_SAMPLES": None}, "has no N_ADC_SAMPLES"),
        ({"NSubBursts": 0}, "NSubBursts is '0'"),
        ({"Average": 3}, "Average is '3'"),
        ({"SamplingFreqMode": 2}, "SamplingFreqMode is '2'"),
        ({"AFGain": "6"}, "not 2 numbers"),
        ({"TStepUp": "nan"}, "TStepUp is 'nan'"),
        ({"TxAnt": "0,0"}, "at least one 1"),
        ({"Average": 1, "TxAnt": "1,1"}, "several antennas"),
        ({"FreqStepUp": 0}, "Only rising sweeps"),
        ({"StartFreq": 6e8, "StopFreq": 8e8}, "Only rising sweeps"),
        ({"Reg01": '"000E0820"'}, "sweep down"),
        ({"StartFreq": None, "Reg0B": '"66"'}, "16 hexadecimal digits"),
    ],
)
def test_a_faulty_or_unsupported_header_is_named(opened, changes, message):
    with pytest.raises(InputError, match=message):
        opened(burst(COUNTS, **changes))


def test_a_real_file_has_the_values_that_bas_apres_reads(real_data):
    beat = px.open(real_data / "apres" / "bench.dat")
    assert beat.shape == (1, 10, 3, 40_000)
    assert beat.values.ravel()[:3].tolist() == [33229, 33230, 33229]
    assert beat.values.mean(dtype=float) == pytest.approx(33222.802, abs=5e-4)
    assert beat.gain.values.tolist() == [-14, -4, 6]
    assert sweep_of(beat) == pytest.approx([30e6, 20e6, 1])
    # The settings differ only in gain, so the echoes tell whether they are in the right order.
    assert (np.diff(beat.std("sample")) > 0).all()


def test_the_registers_of_a_real_file_agree_with_its_stated_sweep(real_data, opened):
    content = (real_data / "apres" / "bench.dat").read_bytes()
    beat = opened(content.replace(b"StartFreq=20000000\r\n", b""))
    assert sweep_of(beat) == pytest.approx([30e6, 20e6, 1], rel=1e-5)


def test_real_profiles_are_the_conjugates_of_those_of_xapres(real_data, opened):
    greenland = np.load(real_data / "apres" / "greenland.npz")
    counts = np.rint((greenland["beat"][:, None, :40_000] + 1.25) / VOLTS)
    profile = px.fmcw.range_profile(px.fmcw.from_beat(opened(burst(counts))), taper="blackman")
    # The first cells of the published profiles hold the offset of the records.
    ours, theirs = profile.values[0, :, 0, 20:8000], greenland["profile"][:, 20:].conj()
    ours, theirs = ours.astype(complex), theirs.astype(complex)
    coherence = np.vdot(theirs, ours) / np.linalg.norm(ours) / np.linalg.norm(theirs)
    assert coherence.real > 0.9999999
