"""SNAP's BEAM-DIMAP products."""

import struct

import numpy as np

from products._envi import envi_image
from products._samples import channel
from products._xml import xml

SNAP_WGS84 = (
    'GEOGCS["WGS84(DD)", DATUM["WGS84", SPHEROID["WGS84", 6378137.0, 298.257223563]], '
    'PRIMEM["Greenwich", 0.0], UNIT["degree", 0.017453292519943295], '
    'AXIS["Geodetic longitude", EAST], AXIS["Geodetic latitude", NORTH]]'
)

SNAP_TRANSFORM = "0.25,0.0,0.0,-0.5,-122.0,38.0"

SNAP_FACTS = {
    "MISSION": "RS2",
    "radar_frequency": 5405.0,
    "range_spacing": 4.7,
    "azimuth_spacing": 99999.0,
    "first_line_time": "05-APR-2008 12:49:01.091411",
}

TIE_POINTS = {
    "latitude": np.float32([[49, 49], [48, 48]]),
    "longitude": np.float32([[-97, -96], [-97, -96]]),
}


def snap_channels(*labels):
    parts = {"i": np.real, "q": np.imag}
    return {f"{p}_{label}": parts[p](channel(label)) for label in labels for p in parts}


def snap_metadata(channels=(), steps=()):
    """The abstracted metadata, and a processing graph of (operator, version) steps."""
    facts = SNAP_FACTS | {f"mds{n}_tx_rx_polar": name for n, name in enumerate(channels, 1)}
    facts = "".join(xml("MDATTR", value, name=name) for name, value in facts.items())
    nodes = "".join(
        xml(
            "MDElem",
            xml("MDATTR", operator, name="operator") + xml("MDATTR", version, name="moduleVersion"),
            name=f"node.{number}",
        )
        for number, (operator, version) in enumerate(steps)
    )
    parts = {"Abstracted_Metadata": facts, "Processing_Graph": nodes}
    return {"MDElem": "".join(xml("MDElem", part, name=name) for name, part in parts.items())}


def snap_tiff(path, bands, *, order=">", big=False, fill=0.0, unit="intensity", **metadata):
    """One strip for each band, and no names but in the private tag, with a virtual band first."""
    cube = np.stack(list(bands.values())).astype(f"{order}f4")
    count, rows, columns = cube.shape
    infos = [{"BAND_NAME": "Intensity", "VIRTUAL_BAND": "true"}]
    coding = {"NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": fill, "PHYSICAL_UNIT": unit}
    infos += [{"BAND_NAME": name} | coding for name in bands]
    document = {"Image_Interpretation": {"Spectral_Band_Info": infos}}
    text = xml("Dimap_Document", document | {"Dataset_Sources": snap_metadata(**metadata)})
    size = cube[0].nbytes
    tags = {256: ("I", [columns]), 257: ("I", [rows]), 258: ("H", [32] * count), 259: ("H", [1])}
    tags |= {262: ("H", [1]), 273: ("I", [16 + size * n for n in range(count)])}
    tags |= {277: ("H", [count]), 278: ("I", [rows]), 279: ("I", [size] * count), 284: ("H", [2])}
    tags |= {339: ("H", [3] * count), 65000: ("B", text.encode() + b"\0")}
    word, body, table = "Q" if big else "I", cube.tobytes(), b""
    room = struct.calcsize(order + word)
    for tag, (kind, values) in tags.items():
        content = struct.pack(f"{order}{len(values)}{kind}", *values)
        if len(content) > room:
            offset = struct.pack(order + word, 16 + len(body))
            content, body = offset, body + content + bytes(len(content) % 2)
        table += struct.pack(f"{order}HH{word}", tag, 2 + "BHI".index(kind), len(values))
        table += content.ljust(room, b"\0")
    form, figures = ("HHHQ", (43, 8, 0)) if big else ("HI", (42,))
    head = (b"MM" if order == ">" else b"II") + struct.pack(order + form, *figures, 16 + len(body))
    entries = struct.pack(order + ("Q" if big else "H"), len(tags))
    path.write_bytes(head.ljust(16, b"\0") + body + entries + table + bytes(room))
    return path


def dimap(folder, bands, *, geocoded=False, scale=1.0, unit="", **metadata):
    data = folder / "scene.data"
    (data / "tie_point_grids").mkdir(parents=True)
    files, infos = [], []
    for index, (name, image) in enumerate(bands.items()):
        stored = image.view({"int8": "u1", "uint32": "i4"}.get(image.dtype.name, image.dtype))
        envi_image(data / f"{name}.img", stored, data / f"{name}.hdr", order=">")
        link = xml("DATA_FILE_PATH", "", href=f"scene.data/{name}.hdr")
        files.append({"": link, "BAND_INDEX": index})
        info = {"BAND_INDEX": index, "BAND_NAME": name, "SCALING_FACTOR": scale}
        info |= {"DATA_TYPE": image.dtype.name, "PHYSICAL_UNIT": unit}
        infos.append(info | {"NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": 0.0})
    infos.append({"BAND_INDEX": len(bands), "BAND_NAME": "Intensity_HH", "VIRTUAL_BAND": "true"})
    grid_files, grids = [], []
    for index, (name, grid) in enumerate(TIE_POINTS.items()):
        stem = f"tie_point_grids/{name}"
        envi_image(data / f"{stem}.img", grid, data / f"{stem}.hdr", order=">")
        link = xml("TIE_POINT_GRID_FILE_PATH", "", href=f"scene.data/{stem}.hdr")
        grid_files.append({"": link, "TIE_POINT_GRID_INDEX": index})
        steps = {"OFFSET_X": 0.5, "OFFSET_Y": 0.5, "STEP_X": 6, "STEP_Y": 5}
        grids.append({"TIE_POINT_GRID_INDEX": index, "TIE_POINT_GRID_NAME": name} | steps)
    document = {
        "Metadata_Id": {"METADATA_FORMAT": "DIMAP", "METADATA_PROFILE": "BEAM-DATAMODEL-V1"},
        "Raster_Dimensions": {"NCOLS": 7, "NROWS": 6},
        "Data_Access": {"Data_File": files, "Tie_Point_Grid_File": grid_files},
        "Tie_Point_Grids": {"Tie_Point_Grid_Info": grids},
        "Image_Interpretation": {"Spectral_Band_Info": infos},
        "Dataset_Sources": snap_metadata(**metadata),
    }
    if geocoded:
        document["Coordinate_Reference_System"] = {"WKT": SNAP_WGS84}
        document["Geoposition"] = {"IMAGE_TO_MODEL_TRANSFORM": SNAP_TRANSFORM}
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!-- é -->' + xml(
        "Dimap_Document", document
    )
    (folder / "scene.dim").write_text(text, encoding="latin-1")
    return folder
