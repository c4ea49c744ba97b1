"""A TerraSAR-X product, with its COSAR images."""

import numpy as np

from products._samples import channel
from products._xml import xml


def cosar(path, image, *, version=1, columns=(1, 7), rows=(1, 6)):
    height, width = image.shape
    words = np.full((height + 4, width + 2), 0x7F7F7F7F, ">i4")
    line = 4 * (width + 2)
    words[0, :7] = [line * (height + 4), 1, width, height, 1, line, height + 4]
    words[0, 7:9] = [int.from_bytes(b"CSAR"), version]
    words[1, 2:], words[2, 2:], words[3, 2:] = 1, *rows
    words[4:, :2] = columns
    pairs = np.stack([image.real, image.imag], -1).astype(">i2" if version == 1 else ">f2")
    words[4:, 2:] = pairs.view(">i4")[..., 0]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(words.tobytes())


FACTORS = {"VV": 4e-6, "HH": 9e-6}


def scene_point(row, column):
    """Counted from 1, with the times of that pixel."""
    point = {"refRow": int(row), "refColumn": int(column), "lat": 48 + row, "lon": 11 + column}
    times = {"azimuthTimeUTC": f"2010-05-01T05:00:{row / 4:09.6f}Z"}
    return point | times | {"rangeTime": 4e-3 + 6e-9 * (column - 1), "incidenceAngle": 29 + column}


def geolocation_grid(path, rows, columns):
    """Its times count from the second row and the third column. Latitude is the row."""
    origin = scene_point(2, 3)
    times = {"tReferenceTimeUTC": origin["azimuthTimeUTC"], "tauReferenceTime": origin["rangeTime"]}
    points = ""
    for i, row in enumerate(rows, 1):
        for j, column in enumerate(columns, 1):
            point = {"t": (row - 2) / 4, "tau": 6e-9 * (column - 3), "lat": row, "lon": column}
            point |= {"row": int(row), "col": int(column), "height": 500}
            points += xml("gridPoint", point, iaz=i, irg=j)
    path.parent.mkdir(exist_ok=True)
    grid = {"gridReferenceTime": times, "": points}
    path.write_text(xml("geoReference", {"geolocationGrid": grid}))


def terrasar(folder, **options):
    for label in FACTORS:
        cosar(folder / "IMAGEDATA" / f"IMAGE_{label}_SRA_strip.cos", channel(label), **options)
    grid = {
        "type": "GEOREF",
        "file": {"location": {"path": "ANNOTATION", "filename": "GEOREF.xml"}},
    }
    layers = [
        {
            "polLayer": label,
            "file": {"location": {"path": "IMAGEDATA", "filename": f"IMAGE_{label}_SRA_strip.cos"}},
        }
        for label in FACTORS
    ]
    product = {
        "productComponents": {"annotation": grid, "imageData": layers},
        "productInfo": {
            "missionInfo": {"mission": "TSX-1"},
            "productVariantInfo": {"productVariant": "SSC"},
            "imageDataInfo": {
                "imageDataType": "COMPLEX",
                "imageRaster": {
                    "numberOfRows": 6,
                    "numberOfColumns": 7,
                    "rowSpacing": 6e-9,
                    "columnSpacing": 0.25,
                },
            },
            "sceneInfo": {
                "start": {"timeUTC": "2010-05-01T05:00:00.250000Z"},
                "stop": {"timeUTC": "2010-05-01T05:00:08.000000Z"},
                "rangeTime": {"firstPixel": 4e-3},
                "sceneCenterCoord": scene_point(3, 4),
                "sceneCornerCoord": [scene_point(r, c) for r in (1, 6) for c in (1, 7)],
            },
        },
        "productSpecific": {
            "complexImageInfo": {
                "projectedSpacingAzimuth": 2.4,
                "projectedSpacingRange": {"slantRange": 0.9},
            }
        },
        "instrument": {"radarParameters": {"centerFrequency": 9.65e9}},
        "calibration": {
            "calibrationConstant": [{"polLayer": p, "calFactor": f} for p, f in FACTORS.items()]
        },
    }
    (folder / "TSX1_SAR__SSC.xml").write_text(xml("level1Product", product))
    return folder
