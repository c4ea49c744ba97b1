"""The same named bands as other programs save them, in every container that polxr opens."""

import numpy as np
import products as make
import rioxarray
import xarray as xr

GRID = {"y": 4_199_990 - 20.0 * np.arange(6), "x": 500_005 + 10.0 * np.arange(7)}
MAP_INFO = "map info = {UTM, 1, 1, 500000, 4200000, 10, 20, 10, North, WGS-84}"


def dataset(bands, **attrs):
    variables = {name: (("y", "x"), image, attrs) for name, image in bands.items()}
    return xr.Dataset(variables, GRID).rio.write_crs(32610)


def _stated(fill, units):
    return {k: v for k, v in {"_FillValue": fill, "units": units}.items() if v is not None}


def one_tiff(folder, bands, fill=None, units=None):
    path = make.tiff(folder / "a.tif", list(bands.values()), names=bands, nodata=fill, **make.UTM)
    if units:
        with make.gdal_open(path, "r+") as file:
            file.units = [units] * len(bands)
    return path


def tiff_folder(folder, bands, fill=None, units=None):
    for name, image in bands.items():
        one_tiff(folder, {"": image}, fill, units).rename(folder / f"{name}.tif")
    return folder


def envi_folder(folder, bands, fill=None, units=None):
    more = [MAP_INFO, f"data ignore value = {fill}" * (fill is not None)]
    more += [f"description = {{A band - Unit: {units}}}"] * bool(units)
    for name, image in bands.items():
        header = folder / f"{name}.hdr"
        make.envi_image(folder / f"{name}.img", image, header, order=">", more="\n".join(more))
        header.write_text(header.read_text().replace("description = {\nlines = 1}\n", ""))
    return folder


def netcdf(folder, bands, fill=None, units=None):
    dataset(bands, **_stated(fill, units)).to_netcdf(folder / "a.nc", engine="h5netcdf")
    return folder / "a.nc"


def zarr2(folder, bands, fill=None, units=None):
    dataset(bands, **_stated(fill, units)).to_zarr(folder / "a.zarr", zarr_format=2)
    return folder / "a.zarr"


def zarr3(folder, bands, fill=None, units=None):
    dataset(bands, **_stated(fill, units)).to_zarr(folder / "a.zarr", consolidated=False)
    return folder / "a.zarr"


def opened_by_xarray(folder, bands, fill=None, units=None):
    return xr.open_dataset(netcdf(folder, bands, fill, units), engine="h5netcdf")


def opened_by_rioxarray(folder, bands, fill=None, units=None):
    return rioxarray.open_rasterio(one_tiff(folder, bands, fill, units))


def loaded_by_odc(folder, bands, fill=None, units=None):
    attrs = {"nodata" if key == "_FillValue" else key: v for key, v in _stated(fill, units).items()}
    return dataset(bands, **attrs).chunk(x=4)


IN_MEMORY = [opened_by_xarray, opened_by_rioxarray, loaded_by_odc]
CONTAINERS = [one_tiff, tiff_folder, envi_folder, netcdf, zarr2, zarr3, *IN_MEMORY]
