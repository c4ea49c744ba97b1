"""An RCM product, after the schemas of RCM-SP-53-0419."""

import numpy as np
from flights import Flight

from products._flown import stamp
from products._samples import SHAPE, channel
from products._tiff import iq, tiff
from products._xml import xml

FLIGHT = Flight(shape=SHAPE, spacing=(5, 4.5))
TYPES = {"Sigma": "Sigma Nought", "Beta": "Beta Nought", "Gamma": "Gamma"}
LINEAR = {"CH": "HH", "CV": "VV"}
STRENGTHS = {"HH": 1.0, "HV": 2.0, "VH": 3.0, "VV": 1.5, "CH": 0.5, "CV": 0.7}
GROUND_SPACING = 8.0
NAMESPACE = {"xmlns": "rcmGsProductSchema"}


def samples(pole, shape=SHAPE):
    return channel(LINEAR.get(pole, pole), shape)


def magnitudes(pole, shape=SHAPE):
    return abs(samples(pole, shape)).round()


# Each of these is linear in the number of pixels from near range, so interpolation is exact.
def gain(name, pole, from_near):
    return STRENGTHS[pole] * ({"Sigma": 100, "Beta": 80, "Gamma": 90}[name] + 2 * from_near)


def angle(from_near):
    return 35.9 + 0.001 * from_near


def noise(name, pole, from_near):
    return STRENGTHS[pole] * ({"Sigma": 1, "Beta": 2, "Gamma": 3}[name] + 0.1 * from_near) / 1000


def spaced(values):
    return " ".join(map(str, values))


def rcm(
    folder,
    poles=("HH", "VV", "HV", "VH"),
    *,
    kind="SLC",
    flight=FLIGHT,
    far_first=False,
    last_first=False,
    offset=0,
    vectors=None,
    images=None,
    spotlight=False,
):
    """`vectors` are times, positions and velocities, and `images` are stored as they are given."""
    (times, ranges), (rows, columns) = flight.axes, flight.shape
    for part in ("imagery", "metadata/calibration"):
        (folder / part).mkdir(parents=True)
    for pole in poles:
        if kind == "GRD":
            stored = (images or {}).get(pole, magnitudes(pole, flight.shape)).astype("uint16")
        else:
            stored = iq((images or {}).get(pole, samples(pole, flight.shape)))
        tiff(folder / f"imagery/7_1_{pole}.tif", stored)
    files = _tables(folder / "metadata/calibration", poles, flight, far_first, offset, spotlight)
    names = [f"{axis}{part}" for part in ("Position", "Velocity") for axis in "xyz"]
    states = [
        {"timeStamp": stamp(time), **dict(zip(names, np.ravel(state), strict=True))}
        for time, *state in zip(*(vectors or flight.state_vectors()), strict=True)
    ]
    top, bottom = times[[-1, 0] if last_first else [0, -1]]
    point = {
        "imageCoordinate": {"line": 5, "pixel": 6},
        "geodeticCoordinate": {"latitude": 49, "longitude": -97, "height": 450},
    }
    image = {
        "": "".join(xml("ipdf", f"../imagery/7_1_{pole}.tif", pole=pole) for pole in poles),
        "pixelOffset": 0,
        "lineOffset": 0,
        "numLines": rows,
        "samplesPerLine": columns,
        "slantRangeNearEdge": ranges[0],
    }
    product = {
        "sourceAttributes": {
            "satellite": "RCM-2",
            "beamMode": "Medium Resolution 30m",
            "radarParameters": {"radarCenterFrequency": 5.405e9, "antennaPointing": "Right"},
            "orbitAndAttitude": {"orbitInformation": {"stateVector": states}},
        },
        "imageGenerationParameters": {
            "generalProcessingInformation": {"productType": kind},
            "sarProcessingInformation": {
                "zeroDopplerTimeFirstLine": stamp(top),
                "zeroDopplerTimeLastLine": stamp(bottom),
            },
            "slantRangeToGroundRange": [
                {
                    "zeroDopplerAzimuthTime": stamp(time),
                    "groundRangeOrigin": 0,
                    "groundToSlantRangeCoefficients": spaced(slant_terms(flight, time)),
                }
                for time in (top, bottom)
            ],
        },
        "imageReferenceAttributes": {
            "productFormat": "GeoTIFF",
            "": files,
            "rasterAttributes": {
                "sampledPixelSpacing": GROUND_SPACING if kind == "GRD" else flight.spacing[1],
                "sampledLineSpacing": flight.spacing[0],
                "lineTimeOrdering": "Decreasing" if last_first else "Increasing",
                "pixelTimeOrdering": "Decreasing" if far_first else "Increasing",
            },
            "geographicInformation": {"geolocationGrid": {"imageTiePoint": point}},
        },
        "sceneAttributes": {"imageAttributes": image},
    }
    (folder / "metadata/product.xml").write_text(xml("product", product, **NAMESPACE))
    (folder / "manifest.safe").write_text('<XFDU schemaLocation="rcm_prod_manifest.xsd"/>')
    return folder


def slant_terms(flight, time):
    """A GRD's slant range by ground range from its nearest column. It drifts along the track."""
    times, ranges = flight.axes
    return [ranges[0] + 20 * (time - times[0]), 0.58, 4e-6]


def _tables(folder, poles, flight, far_first, offset, spotlight):
    """Every table starts at near range, and has a value for every fourth pixel."""
    rows, columns = flight.shape
    from_near = np.arange(0, columns + 3, 4)

    def steps(first):
        start, step = (columns - 1, -4) if far_first else (0, 4)
        return {first: start, "stepSize": step, "numberOfValues": len(from_near)}

    angles = steps("pixelFirstAnglesValue") | {"angles": list(angle(from_near))}
    (folder / "incidenceAngles.xml").write_text(xml("incidenceAngles", angles, **NAMESPACE))
    files = xml("incidenceAngleFileName", "incidenceAngles.xml")
    for pole in poles:
        levels = []
        for name, kind in TYPES.items():
            table = steps("pixelFirstLutValue")
            table |= {"offset": offset, "gains": spaced(gain(name, pole, from_near))}
            file = f"lut{name}_{pole}.xml"
            (folder / file).write_text(xml("lut", table, **NAMESPACE))
            files += xml("lookupTableFileName", file, sarCalibrationType=kind, pole=pole)
            decibels = 10 * np.log10(noise(name, pole, from_near))
            level = {"sarCalibrationType": kind} | steps("pixelFirstNoiseValue")
            levels.append(level | {"noiseLevelValues": spaced(decibels)})
        content = {"referenceNoiseLevel": levels}
        if spotlight:  # ten times as strong in the last row as in the first
            content["azimuthNoiseLevelScaling"] = {
                "lineFirstNoiseScalingValue": rows - 1,
                "stepSize": 1 - rows,
                "numberOfNoiseLevelScalingValues": 2,
                "noiseLevelScalingValues": "10 0",
            }
        (folder / f"noiseLevels_{pole}.xml").write_text(xml("noiseLevels", content, **NAMESPACE))
        files += xml("noiseLevelFileName", f"noiseLevels_{pole}.xml", pole=pole)
    return files
