"""Open a file with one of GDAL's drivers and no other."""

import contextlib
import threading
import uuid
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from polxr.core.geometry import ControlPoint
from polxr.errors import InputError
from polxr.io.access.location import Location, local_entry

_filters = threading.Lock()


def open_dataset(name: Path | str, mode: str, driver: str, **options: Any) -> Any:
    """A rasterio dataset, without the warning that radar geometry has no geotransform."""
    import rasterio

    ignored = rasterio.errors.NotGeoreferencedWarning
    # Warning filters belong to the whole process, so threads take turns.
    with _filters, warnings.catch_warnings(action="ignore", category=ignored):
        return rasterio.open(name, mode, driver=driver, **options)


@contextlib.contextmanager
def reading(
    path: Path,
    driver: str,
    *,
    name: str = "",
    sidecars: bool = False,
    settings: Mapping[str, str] | None = None,
    **options: Any,
) -> Iterator[Any]:
    """The dataset at `path`, which GDAL may know by another `name`, with polxr's errors.

    Without `sidecars`, no file beside it is looked at: an overview or a mask can refer to anything.
    """
    import rasterio

    alone = {} if sidecars else {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
    with Location.of(path).errors("read"), rasterio.Env(**alone, **(settings or {})):
        try:
            with open_dataset(name or path, "r", driver, **options) as dataset:
                yield dataset
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{path} is damaged: {error.__cause__ or error}") from error


def control_points(dataset: Any) -> list[ControlPoint]:
    return [ControlPoint(p.row, p.col, p.x, p.y, p.z or 0.0) for p in dataset.gcps[0]]


@contextlib.contextmanager
def virtual_folder(files: Mapping[str, Path | bytes]) -> Iterator[str]:
    """GDAL's name for a folder of just these files, for a driver that opens others by itself.

    Each is a link in memory, in the form of a sparse file with one region. rasterio's `opener`
    would be simpler, but changes GDAL's table of file systems while other threads read it.
    """
    from rasterio.io import MemoryFile

    folder = uuid.uuid4().hex
    with contextlib.ExitStack() as stack:

        def keep(name: str, content: bytes) -> str:
            return stack.enter_context(MemoryFile(content, dirname=folder, filename=name)).name

        for name, file in files.items():
            if isinstance(file, bytes):
                keep(name, _link(keep(f"{name}.content", file), len(file)))
            else:
                keep(name, _link(str(file.absolute()), local_entry(file).size))
        yield f"/vsisparse//vsimem/{folder}"


def _link(target: str, size: int) -> bytes:
    return (
        f"<VSISparseFile><Length>{size}</Length><SubfileRegion><Filename>{escape(target)}</Filename>"
        f"<RegionLength>{size}</RegionLength></SubfileRegion></VSISparseFile>"
    ).encode()
