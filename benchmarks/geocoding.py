"""Time geocoding with flattening, beside isce3's GeocodeCov.

python benchmarks/geocoding.py [--size 4096] [--isce3 PYTHON]
"""

import subprocess
import sys
from pathlib import Path

from harness import POLXR, measure, median, parser, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

RESOLUTION, RELIEF = 20, 1800


def make(folder: Path, size: int) -> None:
    """A quad-pol RSLC of noise, plain and compressed as NISAR's are, and mountains under it."""
    import h5py
    import numpy as np
    from flights import Flight

    flight = Flight(shape=(size, size), spacing=(5.4, 6.25), height=1400)
    random = np.random.default_rng(0)
    lengths = 600 * 30 ** random.random(24)
    bearings, phases = random.uniform(0, 2 * np.pi, (2, 24))

    def mountains(east, north):
        waves = zip(lengths, bearings, phases, strict=True)
        total = sum(
            length * np.sin(2 * np.pi * (east * np.sin(b) + north * np.cos(b)) / length + phase)
            for length, b, phase in waves
        )
        return 500 + RELIEF * (total - total.min()) / np.ptp(total)

    folder.mkdir(parents=True, exist_ok=True)
    codings = {
        "plain.h5": {},
        "nisar.h5": {"chunks": (512, 512), "shuffle": True, "compression": 1},
    }
    for name, coding in codings.items():
        with h5py.File(flight.rslc(folder / name, {}), "a") as file:
            for channel in ("HH", "HV", "VH", "VV"):
                random = np.random.default_rng(sum(channel.encode()))  # the same for HV and VH
                where = f"science/LSAR/RSLC/swaths/frequencyA/{channel}"
                image = file.create_dataset(where, flight.shape, "c8", **coding)
                for top in range(0, size, 512):
                    noise = random.standard_normal((min(512, size - top), 2 * size), "f4")
                    image[top : top + 512] = (noise.view("u4") & 0xFFFFE000).view("c8")
    tiled = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}
    flight.dem(folder / "dem.tif", mountains, reach=7 * size + 5000, **tiled)


def made(scratch: Path, size: int) -> Path:
    folder = scratch / f"geocoding-{size}"
    if not (folder / "dem.tif").exists():
        # In another process: a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "make", str(folder), str(size)], check=True)
    return folder


def main() -> None:
    options = parser(__doc__, size=4096)
    options.add_argument("--isce3", type=Path, help="a Python that has isce3")
    options.add_argument("--no-large", action="store_true", help="skip ten times the pixels")
    given = options.parse_args()
    small, ours, theirs = (
        made(given.scratch, given.size),
        given.scratch / "map.zarr",
        given.scratch / "isce3",
    )

    def polxr(scene: Path, output: Path = given.scratch / "other.zarr"):
        grid = ["--dem", scene.with_name("dem.tif"), "--geoid", "none", "--resolution", RESOLUTION]
        return measure(
            [*POLXR, "geocode", scene, output, *grid, "--threads", given.threads], output
        )

    def isce3(upsampling: int):
        script = Path(__file__).with_name("geocoding_isce3.py")
        command = [
            given.isce3,
            script,
            small / "plain.h5",
            small / "dem.tif",
            ours,
            theirs,
            upsampling,
        ]
        settings = {"OMP_NUM_THREADS": str(given.threads)}
        settings["PROJ_DATA"] = str(given.isce3.parents[1] / "share/proj")  # as conda would set it
        return measure(command, theirs, make_output=True, environment=settings)

    cases = {
        "`polxr geocode`": lambda: polxr(small / "plain.h5", ours),
        "The same, compressed as NISAR's are": lambda: polxr(small / "nisar.h5"),
    }
    if given.isce3:
        cases["isce3, area of the DEM at the map's pixels"] = lambda: isce3(1)
        cases["isce3, DEM upsampled twice"] = lambda: isce3(2)
    if not given.no_large:
        large = made(given.scratch, round(given.size * 10**0.5))
        cases["polxr, ten times the pixels"] = lambda: polxr(large / "plain.h5")
        cases["The same, compressed"] = lambda: polxr(large / "nisar.h5")
    polxr(small / "nisar.h5")  # to compile
    rounds = [{name: run() for name, run in cases.items()} for _ in range(given.repeats)]
    rows = {name: median([each[name] for each in rounds]) for name in cases}
    print_table(f"{given.size}² quad-pol to {RESOLUTION} m", rows)
    if given.isce3:
        compare(ours, theirs)


def compare(ours: Path, theirs: Path) -> None:
    """So that the times are known to be of the same work."""
    import numpy as np

    import polxr as px

    hh = px.covariance(px.open(ours)).sel(element="C11").values
    other = np.fromfile(theirs / "diagonal", "f4").reshape(3, *hh.shape)[0]
    with np.errstate(all="ignore"):
        difference = np.nanpercentile(abs(10 * np.log10(hh / other)), [50, 95])
    print(
        "\nHH differs from isce3's by {:.3f} dB at the median, and {:.3f} at 95%.".format(
            *difference
        )
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["make"]:
        make(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main()
