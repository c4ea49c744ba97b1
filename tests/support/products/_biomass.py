"""BIOMASS products as ESA's processor lays them out, with the orbit of a `flights.Flight`."""

from datetime import datetime, timedelta

import h5netcdf
import numpy as np
import rasterio
from flights import EPOCH, TO_XYZ, Flight
from numpy.polynomial import Polynomial
from rasterio.control import GroundControlPoint

from products._xml import xml

HALF_C, FREQUENCY, FILL = 299_792_458 / 2, 435e6, -9999.0
FLIGHT = Flight(
    side="left", altitude=666e3, incidence=28, shape=(150, 70), spacing=(6.7, 19.8), height=300
)
QUAD = ("HH", "HV", "VH", "VV")
GROUND_SPACING, GROUND_COLUMNS = 25.0, 120


def name_of(kind="SCS__1S", day=4):
    times = f"202503{day:02}T110640_202503{day:02}T110701"
    return f"BIO_S2_{kind}_{times}_T_G01_M01_C02_T017_F289_01_DJQGAN"


def file_in(folder, ending):
    """The first whose name ends so. In a stack, that is not the primary image's."""
    return min(folder.rglob(f"*{ending}"))


def stamp(seconds):
    return f"{datetime.fromisoformat(EPOCH) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S.%f}"


# The tables are functions of seconds after the first line, and of metres beyond the near range.
def sigma_table(seconds, metres):
    return 0.4 + 0.5 * seconds + 5e-5 * metres


def gamma_table(seconds, metres):
    return 0.7 - 0.5 * seconds + 9e-5 * metres


def incidence_table(seconds, metres):
    return 27 + 0 * seconds + 1e-3 * metres


def noise_table(name):
    level = {"HH": 1, "HV": 2, "VH": 3, "VV": 4, "XX": 5}[name]
    return lambda seconds, metres: level * (0.01 + 0.02 * seconds + 4e-6 * metres)


def ground_to_slant(seconds):
    """Metres beyond the near range, from metres beyond the first column."""
    return Polynomial([40 * seconds, 0.46 + 0.01 * seconds, 2e-6])


def pixels(flight=FLIGHT, *, on_ground=False):
    """The arguments of the tables at each pixel."""
    times, ranges = flight.axes
    seconds = (times - times[0])[:, None]
    if not on_ground:
        return np.broadcast_arrays(seconds, ranges - ranges[0])
    ground = GROUND_SPACING * np.arange(GROUND_COLUMNS)
    return np.broadcast_arrays(seconds, [ground_to_slant(t)(ground) for t in seconds[:, 0]])


def l1a(parent, samples, *, flight=FLIGHT, kind="SCS__1S", channels=QUAD, tables=(), **changes):
    """`changes` give elements of the annotation other values. A table of None is left out."""
    folder, stem = _folder(parent, name_of(kind))
    _measurement(folder, stem, samples, channels, flight)
    _annotation(folder / "annotation", stem, flight, samples.shape[1:], channels, changes)
    grids = {"RGC": _nodes(flight, (12, 2), margin=30), "SLC": _nodes(flight, (40, 20), margin=3)}
    path = folder / f"annotation/{stem}_lut.nc"
    # The tables count from another instant than the image's first line.
    _lut(path, flight, grids, _usual_tables(channels) | dict(tables), flight.axes[0][0], -0.25)
    return folder


def l1b(parent, amplitudes, *, flight=FLIGHT, in_seconds=True, **changes):
    """The processor writes its polynomials in seconds, and the schema says metres."""
    (times, ranges), unit = flight.axes, HALF_C if in_seconds else 1
    records = []
    for seconds in (0.0, 0.1, 0.2):
        # From 300 m before the first column.
        slant = ground_to_slant(seconds)(Polynomial([-300, 1])) + ranges[0]
        terms = " ".join(map(str, slant.coef / unit))
        record = {"azimuthTime": stamp(times[0] + seconds), "gr0": 1000.0}
        records.append(record | {"groundToSlantCoefficients": terms})
    far = ranges[0] + ground_to_slant(0)(GROUND_SPACING * (GROUND_COLUMNS - 1))
    detected = {
        "projection": "Ground Range",
        "pixelRepresentation": "Abs",
        "rangeTimeInterval": GROUND_SPACING / HALF_C,
        "lastSampleSlantRangeTime": far / HALF_C,
        "rangeCoordinateConversion": {"coordinateConversion": records},
    }
    return l1a(parent, amplitudes, flight=flight, kind="DGM__1S", **detected | changes)


def l1c(parent, samples, tables, *, day=4, flight=FLIGHT, **changes):
    """One date. The primary image is that of the 4th, and the others have their own orbits."""
    folder, stem = _folder(parent, name_of("STA__1S", day))
    channels = QUAD if len(samples) == 4 else ("HH", "XX", "VV")
    _measurement(folder, stem, samples, channels, flight)
    _annotation(folder / "annotation_primary", stem, flight, flight.shape, QUAD, {})
    own, later = folder / "annotation_coregistered", (day - 4) * 86_403.7
    _annotation(own, stem, flight, samples.shape[1:], channels, changes, later)
    grids, start = {"": _nodes(flight, (12, 2), margin=0)}, flight.axes[0][0] + later
    _lut(own / f"{stem}_lut.nc", flight, grids, _usual_tables(channels) | tables, start, 0.0)
    return folder


def _folder(parent, name):
    (folder := parent / name).mkdir(parents=True)
    (folder / f"{name.lower()}.xml").write_text("<EarthObservation/>")
    return folder, name.lower()[:-10]


def _measurement(folder, stem, samples, channels, flight):
    parts = {"abs": (abs(samples), 1e-4)}
    if np.iscomplexobj(samples):
        parts["phase"] = np.angle(samples), 1e-3
    points = []
    for east, north in [(-400, -200), (-400, 200), (400, -200), (400, 200)]:
        row, column = flight.pixel(place := flight.xyz(east, north, flight.height))
        lon_lat_height = TO_XYZ.transform(*place, direction="INVERSE")
        points.append(GroundControlPoint(float(row), float(column), *lon_lat_height))
    count, height, width = samples.shape
    side = 512 if height > 2000 else 64
    profile = {"count": count, "height": height, "width": width, "dtype": "float32", "nodata": FILL}
    profile |= {"tiled": True, "blockxsize": side, "blockysize": side, "interleave": "band"}
    profile |= {"compress": "LERC_ZSTD", "gcps": points, "crs": "EPSG:4979"}
    (folder / "measurement").mkdir()
    for part, (values, error) in parts.items():
        path = folder / f"measurement/{stem}_i_{part}.tiff"
        with rasterio.open(path, "w", "GTiff", max_z_error=error, **profile) as file:
            file.write(np.where(np.isnan(values), FILL, values).astype(np.float32))
            for band, name in enumerate(channels, 1):
                file.update_tags(band, POLARIMETRIC_INTERP=name.replace("XX", "HV"))


def _annotation(folder, stem, flight, shape, channels, changes, later=0.0):
    times, ranges = flight.axes
    sections = {
        "acquisitionInformation": {
            "polarisationList": {"polarisation": list(channels)},
            "startTime": stamp(times[0] + later),
            "stopTime": stamp(times[-1] + later),
            "sensorMode": "Measurement",
        },
        "sarImage": {
            "firstSampleSlantRangeTime": ranges[0] / HALF_C,
            "lastSampleSlantRangeTime": ranges[-1] / HALF_C,
            "firstLineAzimuthTime": stamp(times[0] + later),
            "rangeTimeInterval": flight.spacing[1] / HALF_C,
            "azimuthTimeInterval": np.ptp(times) / (len(times) - 1),
            "azimuthPixelSpacing": flight.spacing[0],
            "numberOfSamples": shape[1],
            "numberOfLines": shape[0],
            "projection": "Slant Range",
            "rangeCoordinateConversion": "",
            "pixelRepresentation": "Abs Phase",
            "pixelQuantity": "Beta-Nought",
            "noDataValue": FILL,
        },
        "instrumentParameters": {"radarCarrierFrequency": FREQUENCY},
        "processingParameters": {
            "faradayRotationCorrectionFlag": "true",
            "thermalDenoisingFlag": "false",
        },
        "ionosphereCorrection": {"faradayRotationCorrectionApplied": "true"},
    }
    if folder.name == "annotation_coregistered":
        flags = ("skpPhaseCorrectionFlag", "skpPhaseCorrectionFlatteningOnlyFlag")
        sections["staProcessingParameters"] = dict.fromkeys(flags, "false")
    for tag, value in changes.items():
        (section,) = [elements for elements in sections.values() if tag in elements]
        section[tag] = value
    (folder / "navigation").mkdir(parents=True)
    (folder / f"{stem}_annot.xml").write_text(xml("mainAnnotation", sections))
    vectors = []
    for time, position, velocity in zip(*flight.state_vectors(), strict=True):
        state = [*(position + (900 if later else 0)), *velocity]
        parts = dict(zip(("X", "Y", "Z", "VX", "VY", "VZ"), state, strict=True))
        vectors.append({"UTC": f"UTC={stamp(time + later)}", **parts})
    orbit = {
        "Earth_Observation_Header": {"Variable_Header": {"Ref_Frame": "EARTH_FIXED"}},
        "Data_Block": {"List_of_OSVs": {"OSV": vectors}},
    }
    (folder / f"navigation/{stem}_orb.xml").write_text(xml("Earth_Observation_File", orbit))


def _usual_tables(channels):
    return {
        "radiometry/sigmaNought": sigma_table,
        "radiometry/gammaNought": gamma_table,
        "geometry/incidenceAngle": incidence_table,
        **{f"denoising/denoising{name}": noise_table(name) for name in channels},
    }


def _nodes(flight, strides, margin):
    """Without a margin, they stop short of the last row and column, as a stack's do."""
    return [
        np.ptp(axis) / (len(axis) - 1) * np.arange(-margin, len(axis) + 15 * margin, stride)
        for axis, stride in zip(flight.axes, strides, strict=True)
    ]


def _lut(path, flight, grids, tables, start, reference):
    with h5netcdf.File(path, "w") as file:
        file.attrs["referenceAzimuthTime"] = stamp(start + reference)
        for grid, (seconds, metres) in grids.items():
            axes = {
                f"relativeAzimuthTime{grid}": seconds - reference,
                f"slantRangeTime{grid}": (metres + flight.axes[1][0]) / HALF_C,
            }
            for name, values in axes.items():
                file.dimensions[name] = len(values)
                file.create_variable(name, (name,), "f4" if grid == "SLC" else "f8", data=values)
        for name, table in tables.items():
            if table is None:
                continue
            grid = list(grids)[-1 if name.startswith("denoising") else 0]
            values = table(*np.meshgrid(*grids[grid], indexing="ij"))
            dims = f"relativeAzimuthTime{grid}", f"slantRangeTime{grid}"
            variable = file.create_variable(name, dims, "f4", fillvalue=FILL, compression="gzip")
            variable[...] = np.where(np.isnan(values), FILL, values)
