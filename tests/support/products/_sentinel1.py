"""Sentinel-1 products as ESA's schemas describe them, of any size, flown by a `flights.Flight`."""

from dataclasses import dataclass, field

import numpy as np
from flights import Flight

from products._flown import LIGHT_SPEED, stamp
from products._tiff import gdal_open
from products._xml import xml

GAIN = {"VV": 1.0, "VH": 1.25}


def words(values):
    return " ".join(f"{value:.12g}" for value in np.ravel(values))


def when(seconds):
    return stamp(seconds)[:-1]


def divisor(name, pol, line, sample):
    """Straight in both directions, so that interpolation is exact."""
    level = {"sigmaNought": 300, "gamma": 270, "betaNought": 230}[name]
    return GAIN[pol] * level * (1 + (2e-6 * line + 1e-5 * sample) * (name != "betaNought"))


def range_noise(pol, row, sample):
    return GAIN[pol] * (400 + 0.01 * row + 0.005 * sample)


def azimuth_noise(line):
    return 1 + 1e-4 * line


def row_and_column(pol, rows, columns, number):
    """Samples that tell which row and column of the scene they are. VH tells its burst."""
    return (rows + 1) + 1j * (columns + 1) if pol == "VV" else (number + 1) + 0j * rows * columns


@dataclass
class Swath:
    name: str
    left: int
    samples: int
    tops: list
    """The scene's row at the first line of each burst. Without bursts it has one."""
    lines: int


@dataclass
class Product:
    """Three lines at each end of a burst are invalid, and so are five samples at each side."""

    swaths: list = field(
        default_factory=lambda: [
            Swath("IW1", 0, 70, [12, 44, 77], 44),
            Swath("IW2", 52, 66, [0, 33, 65, 98], 45),
            Swath("IW3", 100, 70, [22, 55, 87], 43),
        ]
    )
    kind: str = "SLC"
    pols: tuple = ("VH", "VV")
    samples: object = row_and_column
    old_noise: bool = False
    spacing: tuple = (14.0, 2.33)

    def __post_init__(self):
        rows = max(swath.tops[-1] + swath.lines for swath in self.swaths)
        columns = max(swath.left + swath.samples for swath in self.swaths)
        self.flight = Flight(shape=(rows, columns), spacing=self.spacing)
        self.has_bursts = self.kind == "SLC" and self.swaths[0].name[0] != "S"
        times, ranges = self.flight.axes
        self.start, self.interval = times[0], (times[-1] - times[0]) / (rows - 1)
        self.near = ranges[0]

    def time(self, row):
        return when(self.start + self.interval * row)

    def to_slant(self, row):
        """A GRD's terms in ground range, which change along the track as ESA's do."""
        return [self.near - 300, 0.55 + 1e-4 * row, 2e-6]

    def stem(self, swath, pol):
        rest = "20250304t110640-20250304t110705-058000-072000-001"
        return f"s1a-{swath.name}-{self.kind}-{pol}-{rest}".lower()

    def annotation(self, swath, pol):
        first, last = np.full((2, swath.lines), -1)
        first[3:-3], last[3:-3] = 5, swath.samples - 6
        valid = {"firstValidSample": words(first), "lastValidSample": words(last)}
        bursts = [{"azimuthTime": self.time(top), **valid} for top in swath.tops if self.has_bursts]
        vectors = [
            {
                "time": when(time),
                "position": dict(zip("xyz", p, strict=True)),
                "velocity": dict(zip("xyz", v, strict=True)),
            }
            for time, p, v in zip(*self.flight.state_vectors(), strict=True)
        ]
        conversions = [
            {"azimuthTime": self.time(row), "gr0": 0, "grsrCoefficients": words(self.to_slant(row))}
            for row in range(-100, self.flight.shape[0] + 200, 100)
            if self.kind == "GRD"
        ]
        information = {
            "productFirstLineUtcTime": self.time(swath.tops[0]),
            "slantRangeTime": 2 * (self.near + swath.left * self.spacing[1]) / LIGHT_SPEED,
            "rangePixelSpacing": 10 if self.kind == "GRD" else self.spacing[1],
            "azimuthPixelSpacing": self.spacing[0],
            "azimuthTimeInterval": self.interval,
            "numberOfSamples": swath.samples,
            "numberOfLines": swath.lines * len(swath.tops),
        }
        radar = {"rangeSamplingRate": LIGHT_SPEED / 2 / self.spacing[1], "radarFrequency": 5.405e9}
        return {
            "adsHeader": {
                "missionId": "S1A",
                "productType": self.kind,
                "polarisation": pol,
                "swath": swath.name,
            },
            "generalAnnotation": {"productInformation": radar, "orbitList": {"orbit": vectors}},
            "imageAnnotation": {"imageInformation": information},
            "swathTiming": {
                "linesPerBurst": swath.lines * self.has_bursts,
                "burstList": {"burst": bursts},
            },
            "coordinateConversion": {
                "coordinateConversionList": {"coordinateConversion": conversions}
            },
        }

    def calibration(self, swath, pol):
        pixels = np.r_[0 : swath.samples - 1 : 40, swath.samples - 1]
        vectors = [
            {"line": line, "pixel": words(pixels)}
            | {
                name: words(divisor(name, pol, line, pixels))
                for name in ("sigmaNought", "betaNought", "gamma")
            }
            for line in np.linspace(-7, swath.lines * len(swath.tops) + 9, 9).astype(int)
        ]
        return {"calibrationVectorList": {"calibrationVector": vectors}}

    def noise(self, swath, pol):
        """As in real products, the lines of the range vectors are a burst out."""
        pixels, lines = (
            np.r_[0 : swath.samples - 1 : 40, swath.samples - 1],
            swath.lines * len(swath.tops),
        )
        table = "noiseLut" if self.old_noise else "noiseRangeLut"
        vectors = [
            {"azimuthTime": self.time(row), "line": (n - 1) * swath.lines, "pixel": words(pixels)}
            | {table: words(range_noise(pol, row, pixels))}
            for n, row in enumerate([*swath.tops, swath.tops[-1] + swath.lines])
        ]
        if self.old_noise:
            return {"noiseVectorList": {"noiseVector": vectors}}
        blocks = [
            {"firstAzimuthLine": 0, "firstRangeSample": first, "lastAzimuthLine": lines - 1}
            | {"lastRangeSample": last, "line": f"0 {lines}"}
            | {"noiseAzimuthLut": words(gain * azimuth_noise(np.array([0, lines])))}
            for first, last, gain in [(0, 29, 1), (30, swath.samples - 1, 2)]
        ]
        return {
            "noiseRangeVectorList": {"noiseRangeVector": vectors},
            "noiseAzimuthVectorList": {"noiseAzimuthVector": blocks},
        }

    def measurement(self, path, swath, pol, numbers, **coding):
        size = {"height": swath.lines * len(numbers), "width": swath.samples, "count": 1}
        dtype = "uint16" if self.kind == "GRD" else "complex_int16"
        with gdal_open(
            path, "w", driver="GTiff", dtype=dtype, **size, **({"blockysize": 1} | coding)
        ) as file:
            for place, number in enumerate(numbers):
                rows, columns = np.ogrid[: swath.lines, : swath.samples]
                image = self.samples(pol, rows + swath.tops[number], columns + swath.left, number)
                image = image.real.astype("u2") if self.kind == "GRD" else image.astype("c8")
                file.write(
                    image,
                    1,
                    window=((place * swath.lines, (place + 1) * swath.lines), (0, swath.samples)),
                )

    def safe(self, folder, **coding):
        (folder / "annotation/calibration").mkdir(parents=True)
        (folder / "measurement").mkdir()
        names = []
        for swath, pol in ((swath, pol) for swath in self.swaths for pol in self.pols):
            stem = self.stem(swath, pol)
            documents = {
                f"annotation/{stem}.xml": xml("product", self.annotation(swath, pol)),
                f"annotation/calibration/calibration-{stem}.xml": xml(
                    "calibration", self.calibration(swath, pol)
                ),
                f"annotation/calibration/noise-{stem}.xml": xml("noise", self.noise(swath, pol)),
            }
            for name, text in documents.items():
                (folder / name).write_text(text)
            names += [*documents, f"measurement/{stem}.tiff"]
            self.measurement(folder / names[-1], swath, pol, range(len(swath.tops)), **coding)
        places = "".join(f'<fileLocation href="./{name}"/>' for name in names)
        (folder / "manifest.safe").write_text(
            xml("XFDU", places, version="esa/safe/sentinel-1.0/sentinel-1/sar")
        )
        return folder

    def asf_burst(self, folder, swath, number):
        """Its TIFF and its XML, for each channel. Gives the last TIFF."""
        folder.mkdir(exist_ok=True)
        second = self.time(swath.tops[number])[:19].replace("-", "").replace(":", "")
        for pol in self.pols:
            stem = f"S1_{136231 + number}_{swath.name}_{second}_{pol}_7C85-BURST"
            kinds = {
                "product": self.annotation,
                "noise": self.noise,
                "calibration": self.calibration,
            }
            entries = "".join(
                xml(kind, {"swath": each.name, "polarisation": pol, "content": content(each, pol)})
                for kind, content in kinds.items()
                for each in self.swaths
            )
            (folder / f"{stem}.xml").write_text(xml("burst", {"manifest": "", "metadata": entries}))
            self.measurement(folder / f"{stem}.tiff", swath, pol, [number], compress="deflate")
        return folder / f"{stem}.tiff"

    def orbit_file(self, path, *, mission="Sentinel-1A", later=0.0):
        vectors = [
            {
                "UTC": f"UTC={when(time + later)}",
                **dict(zip(("X", "Y", "Z", "VX", "VY", "VZ"), np.ravel(state), strict=True)),
            }
            for time, *state in zip(*self.flight.state_vectors(), strict=True)
        ]
        header = {
            "Fixed_Header": {"Mission": mission},
            "Variable_Header": {"Ref_Frame": "EARTH_FIXED"},
        }
        path.write_text(
            xml(
                "Earth_Explorer_File",
                {"Earth_Explorer_Header": header, "Data_Block": {"List_of_OSVs": {"OSV": vectors}}},
            )
        )
        return path
