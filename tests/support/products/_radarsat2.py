"""A RADARSAT-2 product."""

import numpy as np

from products._samples import CONSTANTS, channel
from products._tiff import iq, tiff
from products._xml import xml

GAINS = {"Sigma": 100.0 + np.arange(7), "Beta": np.full(7, 80.0), "Gamma": 90.0 - np.arange(7)}


def radarsat2_files(folder, labels=tuple(CONSTANTS)):
    folder.mkdir(exist_ok=True)
    for label in labels:
        tiff(folder / f"imagery_{label}.tif", iq(channel(label)))
    for name, gains in GAINS.items():
        table = {"offset": 0, "gains": " ".join(map(str, gains))}
        (folder / f"lut{name}.xml").write_text(xml("lut", table))


def radarsat2(folder, labels=("HH", "VV", "HV", "VH")):
    radarsat2_files(folder, labels)
    tables = {"Beta": "Beta Nought", "Sigma": "Sigma Nought", "Gamma": "Gamma"}
    files = [xml("lookupTable", f"lut{n}.xml", incidenceAngleCorrection=tables[n]) for n in tables]
    files += [xml("fullResolutionImageData", f"imagery_{p}.tif", pole=p) for p in labels]
    point = {
        "imageCoordinate": {"line": 5, "pixel": 6},
        "geodeticCoordinate": {"latitude": 49, "longitude": -97, "height": 450},
    }
    product = {
        "sourceAttributes": {"radarParameters": {"radarCenterFrequency": 5.405e9}},
        "imageGenerationParameters": {
            "generalProcessingInformation": {"productType": "SLC"},
            "sarProcessingInformation": {
                "zeroDopplerTimeFirstLine": "2008-04-05T12:49:10.5Z",
                "zeroDopplerTimeLastLine": "2008-04-05T12:49:01.5Z",
                "incidenceAngleNearRange": 28,
                "incidenceAngleFarRange": 31,
                "slantRangeNearEdge": 890_000,
            },
        },
        "imageAttributes": {
            "rasterAttributes": {
                "dataType": "Complex",
                "bitsPerSample": 16,
                "numberOfSamplesPerLine": 7,
                "numberOfLines": 6,
                "sampledPixelSpacing": 4.5,
                "sampledLineSpacing": 5,
                "pixelTimeOrdering": "Decreasing",
            },
            "geographicInformation": {"geolocationGrid": {"imageTiePoint": point}},
            "": "".join(files),
        },
    }
    text = xml("product", product, xmlns="http://www.rsi.ca/rs2/prod/xml/schemas")
    (folder / "product.xml").write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}')
    return folder
