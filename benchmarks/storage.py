"""Time Y4R from compressed and remote products, and into a COG and a picture.

python benchmarks/storage.py [--size 8192] [--only formats remote outputs]
"""

import subprocess
import sys
from pathlib import Path

from harness import POLXR, S2_FILES, measure, median, parser, print_table, s2_folder

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

GROUP = "science/LSAR/GSLC/grids/frequencyA"
SIDE = 512
READ = f"""
import sys, h5py
with h5py.File(sys.argv[1]) as file:
    for name in {list(S2_FILES)}:
        image = file["{GROUP}"][name]
        for top in range(0, len(image), {SIDE}):
            image[top : top + {SIDE}]
"""
INFLATE = f"""
import sys, h5py
from concurrent.futures import ThreadPoolExecutor
from isal import isal_zlib
def inflate(chunk):
    with open(sys.argv[1], "rb") as raw:
        raw.seek(chunk.byte_offset)
        isal_zlib.decompress(raw.read(chunk.size), bufsize={8 * SIDE**2})
chunks = []
with h5py.File(sys.argv[1]) as file:
    for name in {list(S2_FILES)}:
        file["{GROUP}"][name].id.chunk_iter(chunks.append)
list(ThreadPoolExecutor(int(sys.argv[2])).map(inflate, chunks))
"""


def bands_of(folder: Path, size: int):
    """Each channel in bands of rows, with ten bits of mantissa, as NISAR's processor leaves."""
    import numpy as np

    for name, file in S2_FILES.items():
        image = np.memmap(folder / file, "c8", "r", shape=(size, size))
        for top in range(0, size, SIDE):
            yield name, top, (image[top : top + SIDE].view("u4") & 0xFFFFE000).view("c8")


def make_nisar(folder: Path, size: int, path: Path) -> None:
    import h5py
    import numpy as np

    coding = {"chunks": (SIDE, SIDE), "shuffle": True, "compression": 1}
    with h5py.File(path, "w") as file:
        group = file.create_group(GROUP)
        for name, top, band in bands_of(folder, size):
            group.require_dataset(name, (size, size), "c8", **coding)[top : top + SIDE] = band
        group["xCoordinates"], group["yCoordinates"] = np.arange(size * 1.0), -np.arange(size * 1.0)
        group["projection"] = 32610


def make_tiffs(folder: Path, size: int, path: Path) -> None:
    import rasterio

    path.mkdir()
    profile = {"height": size, "width": size, "count": 1, "dtype": "complex64", "crs": "EPSG:32610"}
    profile |= {"tiled": True, "blockxsize": SIDE, "blockysize": SIDE, "compress": "deflate"}
    profile |= {"transform": rasterio.Affine(10, 0, 0, 0, -10, 0), "num_threads": "all_cpus"}
    files = {name: rasterio.open(path / f"{name}.tif", "w", **profile) for name in S2_FILES}
    for name, top, band in bands_of(folder, size):
        files[name].write(band, 1, window=((top, top + len(band)), (0, size)))
    for file in files.values():
        file.close()


def make_zarr(folder: Path, size: int, path: Path) -> None:
    import zarr

    group = zarr.open_group(path, mode="w")
    layout = {"shape": (size, size), "chunks": (SIDE, SIDE), "dimension_names": ("y", "x")}
    arrays = {name: group.create_array(name, dtype="c8", **layout) for name in S2_FILES}
    for name, top, band in bands_of(folder, size):
        arrays[name][top : top + SIDE] = band


MAKERS = {"nisar.h5": make_nisar, "tiffs": make_tiffs, "other.zarr": make_zarr}


def made(scratch: Path, size: int, kind: str) -> Path:
    """In another process, since a child's peak memory starts from its parent's."""
    path = scratch / f"{size}-{kind}"
    if not path.exists():
        folder, draft = s2_folder(scratch, size), scratch / f"draft-{size}-{kind}"
        subprocess.run(
            [sys.executable, __file__, "make", kind, folder, str(size), draft], check=True
        )
        draft.rename(path)
    return path


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", default=["formats", "remote", "outputs"])
    given = options.parse_args()
    scratch, size, output = given.scratch, given.size, given.scratch / "out"

    def y4r(source, target="y4r.zarr", *more):
        words = ["decompose", "yamaguchi", source, output / target, "--model", "y4r", "--window", 7]
        return [*POLXR, *words, "--threads", given.threads, *more]

    def in_turns(title, commands):
        runs = []
        for _ in range(given.repeats):
            # Not counted: a run is slower if the one before has freed no memory of an output.
            measure(y4r(folder), output)
            runs.append([measure(command, output) for command in commands.values()])
        print_table(title, dict(zip(commands, map(median, zip(*runs, strict=True)), strict=True)))

    folder = s2_folder(scratch, size)
    if "formats" in given.only:
        nisar = made(scratch, size, "nisar.h5")
        commands = {
            "PolSARpro folder": y4r(folder),
            "NISAR, gzip and shuffle": y4r(nisar),
            "Deflate GeoTIFFs": y4r(made(scratch, size, "tiffs")),
            "Another program's Zstandard Zarr": y4r(made(scratch, size, "other.zarr")),
            "h5py only reading the NISAR file": [sys.executable, "-c", READ, nisar],
            "ISA-L only inflating it": [sys.executable, "-c", INFLATE, nisar, given.threads],
        }
        in_turns(f"From, {size} × {size}", commands)
    if "remote" in given.only:
        from web_server import serve

        nisar = made(scratch, size // 2, "nisar.h5")
        with serve(scratch, delay=0.03) as server:
            commands = {"On disk": y4r(nisar), "30 ms away": y4r(f"{server.url}/{nisar.name}")}
            in_turns(f"NISAR, {size // 2} × {size // 2}", commands)
        share = server.bytes / given.repeats / nisar.stat().st_size
        print(f"\n{share:.3f} times its bytes, in {len(server.log) / given.repeats:.0f} requests.")
    if "outputs" in given.only:
        commands = {
            "Zarr": y4r(folder),
            "COG": y4r(folder, "y4r.tif"),
            "COG, `--compress`": y4r(folder, "y4r.tif", "--compress"),
            "Zarr and `--png`": y4r(folder, "y4r.zarr", "--png", output / "y4r.png"),
        }
        in_turns(f"To, {size} × {size}", commands)


if __name__ == "__main__":
    if sys.argv[1:2] == ["make"]:
        MAKERS[sys.argv[2]](Path(sys.argv[3]), int(sys.argv[4]), Path(sys.argv[5]))
    else:
        main()
