"""A SAOCOM L1A product, after CONAE's description of the level 1 format."""

import shutil
from datetime import datetime, timedelta

import numpy as np
from flights import EPOCH, Flight

from products._flown import LIGHT_SPEED
from products._samples import SHAPE, channel
from products._xml import xml

FLIGHT = Flight(shape=SHAPE, spacing=(3.2, 5), height=0)
NAME = "S1A_OPER_SAR_EOSSP__CORE_L1A_OLF_20250304T110640"
HEADER = b"II+\0".ljust(1002, b"\1")


def stamp(seconds):
    time = datetime.fromisoformat(EPOCH) + timedelta(seconds=seconds)
    return f"{time:%d}-MAR-{time:%Y %H:%M:%S.%f}018675"


def image_in(folder, letters):
    return folder / NAME / f"Data/slc-acqId0000588416-a-sm5-2503041106-s5qp-{letters}"


def saocom(folder, poles=("H/H", "H/V", "V/H", "V/V"), *, flight=FLIGHT, order="<", images=None):
    """An .xemt, and its zip unpacked beside it. Channel CR/H holds the samples of HH."""
    (folder / NAME / "Data").mkdir(parents=True)
    parts = []
    for pole in poles:
        letters = pole[0] + pole[-1]
        path = image_in(folder, letters.lower())
        values = channel(letters.replace("C", letters[1]), flight.shape)
        values = (images or {}).get(pole, values)
        path.write_bytes(HEADER + values.astype(f"{order}c8").tobytes())
        content = _channel(path.name, pole, "QS5" if len(poles) == 4 else "DS5", flight, order)
        path.with_suffix(".xml").write_text(xml("SAOCOM_XMLProduct", {"Channel": content}))
        parts.append({"componentPath": f"Data/{path.name}.xml"})
    parts.append({"componentPath": "Images/slc-acqId0000588416-a-sm5-2503041106-s5qp-h.kml"})
    product = {
        "productType": {"sub": {"platform": "SAO1A", "procLevel": "L1A"}},
        "features": {"acquisition": {"parameters": {"acqMode": "SM"}}},
        "dataFile": {"componentPath": f"{NAME}.zip", "components": {"component": parts}},
    }
    namespace = {"xmlns:xmt": "http://www.conae.gov.ar/CUSS/XEMT"}
    (folder / f"{NAME}.xemt").write_text(xml("xmt:xemt", {"product": product}, **namespace))
    return folder


def zipped(folder):
    """As it is delivered."""
    shutil.make_archive(folder / NAME, "zip", folder / NAME)
    shutil.rmtree(folder / NAME)
    return folder


def _channel(name, pole, swath, flight, order):
    (times, ranges), (at, positions, velocities) = flight.axes, flight.state_vectors()
    return {
        "RasterInfo": {
            "FileName": name,
            "Lines": len(times),
            "Samples": len(ranges),
            "HeaderOffsetBytes": len(HEADER),
            "RowPrefixBytes": 0,
            "ByteOrder": {"<": "LITTLEENDIAN", ">": "BIGENDIAN"}[order],
            "CellType": "FLOAT_COMPLEX",
            "LinesStep": times[1] - times[0],
            "SamplesStep": 2 * flight.spacing[1] / LIGHT_SPEED,
            "LinesStart": stamp(times[0]),
            "SamplesStart": 2 * ranges[0] / LIGHT_SPEED,
        },
        "DataSetInfo": {
            "SensorName": "SAO1A",
            "AcquisitionMode": "STRIPMAP",
            "Projection": "SLANT RANGE",
            "fc_hz": 1_275_000_000,
            "SideLooking": flight.side.upper(),
        },
        "SwathInfo": {"Swath": swath, "Polarization": pole},
        "SamplingConstants": {"PSaz_m": flight.spacing[0]},
        "StateVectorData": {
            "pSV_m": {"val": list(np.ravel(positions))},
            "vSV_mOs": {"val": list(np.ravel(velocities))},
            "t_ref_Utc": stamp(at[0]),
            "dtSV_s": flight.seconds_apart,
            "nSV_n": len(at),
        },
        "IonosphericParameters": {"TEC": 0, "FaradayRotation": 0},
    }
