"""Small products, built from their specifications without polxr's help."""

# ruff: noqa: F401
from products._editing import RESAVED, edit, resave, truncate
from products._envi import ENVI_TYPES, envi_image, polsarpro_folder, s2_images
from products._flown import palsar_of, radarsat2_of, terrasar_of
from products._palsar import ceos_record, palsar
from products._radarsat2 import GAINS, radarsat2, radarsat2_files
from products._samples import (
    CONSTANTS,
    SHAPE,
    UTM,
    assert_channels,
    assert_holds,
    channel,
    channels,
    control_points,
    covariance,
    cross_product,
    elements,
)
from products._snap import (
    SNAP_FACTS,
    SNAP_TRANSFORM,
    SNAP_WGS84,
    TIE_POINTS,
    dimap,
    snap_channels,
    snap_tiff,
)
from products._terrasar import FACTORS, cosar, geolocation_grid, scene_point, terrasar
from products._tiff import gdal_open, iq, tiff
from products._uavsar import TERMS, uavsar
from products._xml import xml
