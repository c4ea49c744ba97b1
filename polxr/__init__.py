"""Polarimetric radar processing on xarray, Dask and Zarr.

The public names are those in ``__init__.pyi``. Each is imported on first use, so that
importing polxr is instant.
"""

import gc

import lazy_loader

from polxr.accessor import install as _install_accessor

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    # Importing the libraries makes a great many objects and no garbage, so collecting is wasted.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _load(name)
    finally:
        if collecting:
            gc.enable()


_install_accessor()
