"""The same work in isce3, for geocoding.py: C3 by area projection, flattened, on polxr's grid."""

import json
import sys
from pathlib import Path

import h5py
import isce3
from osgeo import gdal

scene, dem, polxr_store, folder = map(Path, sys.argv[1:5])
upsampling = int(sys.argv[5])

with h5py.File(scene) as file:
    product = file["science/LSAR/RSLC"]
    times, ranges = (
        product["swaths/zeroDopplerTime"][()],
        product["swaths/frequencyA/slantRange"][()],
    )
    vectors = [product[f"metadata/orbit/{name}"][()] for name in ("time", "position", "velocity")]
    # HV and VH are equal here, so isce3 is spared their mean, and reads the file's bytes directly.
    starts = [product[f"swaths/frequencyA/{name}"].id.get_offset() for name in ("HH", "HV", "VV")]

epoch = isce3.core.DateTime(2025, 3, 4)
states = [
    isce3.core.StateVector(epoch + isce3.core.TimeDelta(time - 86_400), position, velocity)
    for time, position, velocity in zip(*vectors, strict=True)
]
rate = (len(times) - 1) / (times[-1] - times[0])
radar_grid = isce3.product.RadarGridParameters(
    times[0], 0.24, rate, ranges[0], ranges[1] - ranges[0], "right", len(times), len(ranges), epoch
)
described = str(scene.with_suffix(".vrt"))
channels = gdal.GetDriverByName("VRT").Create(described, len(ranges), len(times), 0)
for start in starts:
    layout = [
        "subClass=VRTRawRasterBand",
        f"SourceFilename={scene.name}",
        "relativeToVRT=1",
        f"ImageOffset={start}",
    ]
    channels.AddBand(gdal.GDT_CFloat32, layout)
channels = None

mapping = json.loads((polxr_store / "spatial_ref/zarr.json").read_text())["attributes"]
left, width, _, top, _, height = map(float, mapping["GeoTransform"].split())
rows, columns = (json.loads((polxr_store / d / "zarr.json").read_text())["shape"][0] for d in "yx")
code = int(mapping["crs_wkt"].split('"')[-2])

geocoder = isce3.geocode.GeocodeCFloat32()
geocoder.orbit, geocoder.ellipsoid = isce3.core.Orbit(states, epoch), isce3.core.Ellipsoid()
geocoder.doppler = isce3.core.LUT2d()
geocoder.threshold_geo2rdr, geocoder.numiter_geo2rdr = 1e-8, 25
geocoder.geogrid(left, top, width, height, columns, rows, code)
diagonal, others = (
    isce3.io.Raster(str(folder / name), columns, rows, 3, kind, "ENVI")
    for name, kind in [("diagonal", gdal.GDT_Float32), ("others", gdal.GDT_CFloat32)]
)
geocoder.geocode(
    radar_grid=radar_grid,
    input_raster=isce3.io.Raster(described),
    output_raster=diagonal,
    out_off_diag_terms=others,
    dem_raster=isce3.io.Raster(str(dem)),
    output_mode=isce3.geocode.GeocodeOutputMode.AREA_PROJECTION,
    flag_apply_rtc=True,
    rtc_upsampling=upsampling,
)
del diagonal, others
