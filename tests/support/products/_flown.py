"""Agencies' products with the orbit and the timing of a `flights.Flight`."""

import re
import struct
from datetime import datetime, timedelta

import numpy as np
from flights import EPOCH

from products._palsar import ceos_record, palsar
from products._radarsat2 import radarsat2
from products._terrasar import terrasar
from products._xml import xml

LIGHT_SPEED = 299_792_458


def stamp(seconds):
    return f"{datetime.fromisoformat(EPOCH) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S.%f}Z"


def rewrite(path, values, added):
    """Give elements other values, and put more at the start of others."""
    text = path.read_text()
    for tag, value in values.items():
        text = re.sub(f"<{tag}>.*?</{tag}>", f"<{tag}>{value}</{tag}>", text, flags=re.DOTALL)
    for tag, more in added.items():
        text = text.replace(f"<{tag}>", f"<{tag}>{more}")
    path.write_text(text)


def radarsat2_of(folder, flight):
    """Flipped both ways."""
    (times, ranges), vectors = flight.axes, []
    for time, *state in zip(*flight.state_vectors(), strict=True):
        names = [f"{axis}{part}" for part in ("Position", "Velocity") for axis in "xyz"]
        vectors.append({"timeStamp": stamp(time), **dict(zip(names, np.ravel(state), strict=True))})
    values = {
        "zeroDopplerTimeFirstLine": stamp(times[-1]),
        "zeroDopplerTimeLastLine": stamp(times[0]),
    }
    added = {
        "sourceAttributes": xml("orbitAndAttitude", {"orbitInformation": {"stateVector": vectors}}),
        "radarParameters": xml("antennaPointing", flight.side.title()),
    }
    rewrite(radarsat2(folder) / "product.xml", values | {"slantRangeNearEdge": ranges[0]}, added)
    return folder


def terrasar_of(folder, flight):
    """Its echoes are 15 ns late, and its clock is 180 µs early."""
    (times, ranges), vectors = flight.axes, []
    for time, *state in zip(*flight.state_vectors(), strict=True):
        names = [f"{part}{axis}" for part in ("pos", "vel") for axis in "XYZ"]
        vectors.append(
            {"timeUTC": stamp(time)[:-1], **dict(zip(names, np.ravel(state), strict=True))}
        )
    values = {
        "start": xml("timeUTC", stamp(times[0] - 1.8e-4)),
        "columnSpacing": times[1] - times[0],
    }
    values |= {"firstPixel": 2 * ranges[0] / LIGHT_SPEED + 15e-9}
    values |= {"rowSpacing": 2 * flight.spacing[1] / LIGHT_SPEED}
    added = {
        "level1Product": xml("platform", {"orbit": {"stateVec": vectors}}),
        "productInfo": xml("acquisitionInfo", {"lookDirection": flight.side.upper()}),
    }
    rewrite(terrasar(folder) / "TSX1_SAR__SSC.xml", values, added)
    effects = "".join(
        xml(name, {"referencePoint": 4e-3, "": xml("coefficient", seconds, exponent=0)})
        for name, seconds in [
            ("rangeDelay", 1e-9),
            ("rangeDelay", 14e-9),
            ("azimuthShift", -1.8e-4),
        ]
    )
    (folder / "ANNOTATION").mkdir()
    (folder / "ANNOTATION/GEOREF.xml").write_text(
        xml("geoReference", {"signalPropagationEffects": effects})
    )
    return folder


def palsar_of(folder, scene, flight):
    """One channel of ones. Only ALOS-2 has microseconds."""
    (times, ranges), (at, *state) = flight.axes, flight.state_vectors()
    image = palsar(folder, scene, labels=["HH"]) / f"IMG-HH-{scene}"
    content, length = bytearray(image.read_bytes()[:720]), 412 + 8 * len(ranges)
    content[236:244] = b"%8d" % len(times)
    for time in times:
        record = bytearray(412)
        struct.pack_into(">3I", record, 36, 2025, 63, round(time * 1e3))
        struct.pack_into(">I", record, 56, round(1e3 / (times[1] - times[0])))
        struct.pack_into(">Q", record, 84, round(time * 1e6) if scene.startswith("ALOS2") else 0)
        struct.pack_into(">I", record, 116, int(ranges[0]))
        content += record + np.ones((length - 412) // 8, ">c8").tobytes()
    image.write_bytes(content)
    summary = {(477, 484): "-90.000" if flight.side == "left" else "90.000"}
    summary |= {(1687, 1702): flight.spacing[0], (1703, 1718): flight.spacing[1]}
    platform = {(141, 144): len(at), (145, 148): 2025, (149, 152): 3, (153, 156): 4}
    figures = {161: at[0], 183: flight.seconds_apart}
    figures |= {387 + 22 * n: value for n, value in enumerate(np.hstack(state).ravel())}
    platform |= {(first, first + 21): f"{value:.15E}" for first, value in figures.items()}
    leader = [((11, 192, 18, 18), 720, {}), (10, 4096, summary), (30, 4680, platform)]
    leader += [(50, 9860, {(21, 36): "32.0000000"})]
    records = (ceos_record(number, *record) for number, record in enumerate(leader, 1))
    (folder / f"LED-{scene}").write_bytes(b"".join(records))
    return folder
