"""Time a full-size IW product to C2 with looks, beside xarray-sentinel.

python benchmarks/sentinel1.py SAFE [--peer PYTHON]

SAFE is a real dual-pol IW SLC, of which only the manifest and the annotation of IW1 are needed. The
product that is timed has that annotation for each of three swaths, and noise for samples.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from harness import POLXR, measure, median, parser, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

LOOKS = 4, 16
SWATH_SAMPLES = 19_900  # from the start of one swath to that of the next
PEER = """
import sys, dask, xarray as xr, xarray_sentinel as xs
safe, output, threads, rows, columns = *sys.argv[1:3], *map(int, sys.argv[3:])
dask.config.set(num_workers=threads)
chunks = {"line": 512, "pixel": -1}  # the fastest that was tried; its default is one line
for swath in ("IW1", "IW2", "IW3"):
    channels = []
    for pol in ("VV", "VH"):
        image = xr.open_dataset(safe, engine="sentinel-1", group=f"{swath}/{pol}", chunks=chunks)
        table = xr.open_dataset(safe, engine="sentinel-1", group=f"{swath}/{pol}/calibration")
        image = xs.mosaic_slc_iw(image)
        channels.append(xs.calibrate_amplitude(image.measurement, table.sigmaNought).variable)
    co, cross = channels
    product = co * cross.conj()
    planes = {"C11": abs(co) ** 2, "C12_real": product.real, "C12_imag": product.imag}
    c2 = xr.Dataset(planes | {"C22": abs(cross) ** 2}).drop_attrs().drop_encoding()
    c2 = c2.coarsen(dict(zip(co.dims, (rows, columns))), boundary="trim").mean()
    c2.chunk(dict(zip(co.dims, (512, -1)))).to_zarr(output, group=swath)
"""


def make(real: Path, safe: Path) -> None:
    import numpy as np
    from products import gdal_open

    (safe / "annotation/calibration").mkdir(parents=True, exist_ok=True)
    (safe / "measurement").mkdir(exist_ok=True)
    manifest = (real / "manifest.safe").read_text()
    random = np.random.default_rng(0)
    for stem, swath, pol in re.findall(r"measurement/(s1\w-iw(\d)-slc-(\w\w)-.*?)\.tiff", manifest):
        for folder in ("", "calibration/calibration-", "calibration/noise-"):
            (original,) = real.glob(f"annotation/{folder}s1?-iw1-slc-{pol}-*.xml")
            text = original.read_text().replace(">IW1<", f">IW{swath}<")
            if not folder:
                facts = dict(re.findall(r"<(numberOf\w+|rangeSamplingRate)>(.*?)<", text))
                delay = (int(swath) - 1) * SWATH_SAMPLES / float(facts["rangeSamplingRate"])
                text = _delayed(text, delay)
            (safe / f"annotation/{folder}{stem}.xml").write_text(text)
        rows, columns = int(facts["numberOfLines"]), int(facts["numberOfSamples"])
        layout = {"height": rows, "width": columns, "count": 1, "blockysize": 1}
        noise = random.normal(0, 100, (500, 2 * columns)).astype("f4").round().view("c8")
        path = safe / f"measurement/{stem}.tiff"
        with gdal_open(path, "w", driver="GTiff", dtype="complex_int16", **layout) as file:
            for top in range(0, rows, len(noise)):
                band = noise[: rows - top]
                file.write(band, 1, window=((top, top + len(band)), (0, columns)))
    shutil.copyfile(real / "manifest.safe", safe / "manifest.safe")


def _delayed(text: str, seconds: float) -> str:
    return re.sub(r"(?<=<slantRangeTime>)[^<]+", lambda old: str(float(old[0]) + seconds), text)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("annotation", type=Path, metavar="SAFE")
    options.add_argument("--peer", type=Path, help="a Python that has xarray-sentinel and Dask")
    given = options.parse_args()
    safe, output = given.scratch / given.annotation.name, given.scratch / "c2.zarr"
    if not (safe / "manifest.safe").exists():
        # In another process: a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "make", given.annotation, safe], check=True)
    command = [*POLXR, "convert", safe, output, "--looks", "{}x{}".format(*LOOKS)]
    command += ["--threads", given.threads]
    measure([*command, "--open", "bursts=0"], output)  # to compile
    rows = {"`polxr convert`": median([measure(command, output) for _ in range(given.repeats)])}
    if given.peer:
        peer = [given.peer, "-c", PEER, safe, output, given.threads, *LOOKS]
        rows["xarray-sentinel and Dask"] = measure(peer, output)
    print_table("IW SLC to calibrated C2, {} × {} looks".format(*LOOKS), rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["make"]:
        make(Path(sys.argv[2]), Path(sys.argv[3]))
    else:
        main()
