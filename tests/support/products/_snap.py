"""SNAP's BEAM-DIMAP products."""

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


def dimap(folder, bands, *, geocoded=False, scale=1.0):
    data = folder / "scene.data"
    (data / "tie_point_grids").mkdir(parents=True)
    files, infos = [], []
    for index, (name, image) in enumerate(bands.items()):
        stored = image.view({"int8": "u1", "uint32": "i4"}.get(image.dtype.name, image.dtype))
        envi_image(data / f"{name}.img", stored, data / f"{name}.hdr", order=">")
        link = xml("DATA_FILE_PATH", "", href=f"scene.data/{name}.hdr")
        files.append({"": link, "BAND_INDEX": index})
        info = {"BAND_INDEX": index, "BAND_NAME": name, "SCALING_FACTOR": scale}
        info["DATA_TYPE"] = image.dtype.name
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
    facts = "".join(xml("MDATTR", value, name=name) for name, value in SNAP_FACTS.items())
    document = {
        "Metadata_Id": {"METADATA_FORMAT": "DIMAP", "METADATA_PROFILE": "BEAM-DATAMODEL-V1"},
        "Raster_Dimensions": {"NCOLS": 7, "NROWS": 6},
        "Data_Access": {"Data_File": files, "Tie_Point_Grid_File": grid_files},
        "Tie_Point_Grids": {"Tie_Point_Grid_Info": grids},
        "Image_Interpretation": {"Spectral_Band_Info": infos},
        "Dataset_Sources": {"MDElem": xml("MDElem", facts, name="Abstracted_Metadata")},
    }
    if geocoded:
        document["Coordinate_Reference_System"] = {"WKT": SNAP_WGS84}
        document["Geoposition"] = {"IMAGE_TO_MODEL_TRANSFORM": SNAP_TRANSFORM}
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!-- é -->' + xml(
        "Dimap_Document", document
    )
    (folder / "scene.dim").write_text(text, encoding="latin-1")
    return folder
