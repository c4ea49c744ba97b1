"""PolSARpro folders: one raw image for each channel (S2) or element (T3, C3, C2)."""

import re
from pathlib import Path

import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polxr.core.images import labelled_image
from polxr.core.labels import C2, C3, T3
from polxr.core.sources import Chunks, Region, Source, Stack, locations_of
from polxr.errors import InputError, MissingFileError
from polxr.io import envi
from polxr.io.location import Location
from polxr.io.raw import RawImage
from polxr.io.text import read_text

_IMAGE = re.compile(r"(s[12][12]|[tc][1-6][1-6](_real|_imag)?)\.bin")
_S2 = {"HH": "s11", "HV": "s12", "VH": "s21", "VV": "s22"}
_MASK = "mask_valid_pixels"


def recognise(location: Location) -> Path | None:
    """The folder of images that `location` is, is in, or is the only parent of."""
    path = location.path
    if path.is_file():
        is_part = path.suffix.lower() in (".bin", ".hdr") or path.name.lower() == "config.txt"
        return path.parent if is_part and _images(path.parent) else None
    if _images(path):
        return path
    inner = [child for child in sorted(path.iterdir()) if child.is_dir() and _images(child)]
    if len(inner) > 1:
        names = ", ".join(child.name for child in inner)
        raise InputError(f"{path} holds several PolSARpro folders ({names}). Open one of them.")
    return inner[0] if inner else None


def read(folder: Path, *, chunks: Chunks = None) -> xr.DataArray:
    files = {child.name.lower(): child for child in folder.iterdir()}
    config = _read_config(files["config.txt"]) if "config.txt" in files else {}
    stems = _stems(folder, config)
    names = [*stems.values(), *([_MASK] if f"{_MASK}.bin" in files else [])]
    headers = {stem: _header(files, stem) for stem in names}
    shape = _shape(folder, config, headers)

    def image(stem: str, usual: str) -> RawImage:
        header = headers[stem]
        stored, offset = (header.dtype, header.offset) if header else (np.dtype(usual), 0)
        return RawImage(files[f"{stem}.bin"], shape, stored, offset)

    stack: Source = Stack(
        [image(stem, "<c8" if "HH" in stems else "<f4") for stem in stems.values()]
    )
    if _MASK in headers:
        stack = _Masked(stack, image(_MASK, "<f4"))
    mapped = [header for header in headers.values() if header and "map info" in header.fields]
    crs, transform = envi.georeferencing(mapped[0]) if mapped else (None, None)
    return labelled_image(stack, list(stems), chunks=chunks, crs=crs, transform=transform)


def _images(folder: Path) -> set[str]:
    names = (child.name.lower() for child in folder.iterdir())
    return {name.removesuffix(".bin") for name in names if _IMAGE.fullmatch(name)}


def _stems(folder: Path, config: dict[str, str]) -> dict[str, str]:
    """The file stem of each label."""
    present = _images(folder)
    letters = {stem[0] for stem in present}
    if len(letters) > 1:
        raise InputError(f"{folder} mixes the images of several matrices: {sorted(present)}.")
    if larger := sorted(stem for stem in present if stem[2] > "3"):
        raise InputError(f"{folder} has {larger[0]}.bin; polxr reads S2, T3, C3 and C2 folders.")
    if letters == {"s"}:
        stems = _S2
    else:
        dual = all(stem[2] < "3" for stem in present) and config.get("polartype") != "full"
        stems = {label: label.lower() for label in (T3 if "t" in letters else C2 if dual else C3)}
    if missing := [
        stem if stem[0] == "s" else label for label, stem in stems.items() if stem not in present
    ]:
        raise MissingFileError(f"{folder} lacks {', '.join(f'{name}.bin' for name in missing)}.")
    return stems


def _read_config(path: Path) -> dict[str, str]:
    lines = [line.strip().lower() for line in read_text(path, limit=1 << 16).split("\n")]
    lines = [line for line in lines if line.strip("-")]
    return dict(zip(lines[::2], lines[1::2], strict=False))


def _header(files: dict[str, Path], stem: str) -> envi.Header | None:
    path = files.get(f"{stem}.bin.hdr") or files.get(f"{stem}.hdr")
    return envi.read_header(path) if path else None


def _shape(
    folder: Path, config: dict[str, str], headers: dict[str, envi.Header | None]
) -> tuple[int, int]:
    claims = {f"the header of {stem}": header.shape for stem, header in headers.items() if header}
    if config:
        sizes = [config.get(key, "") for key in ("nrow", "ncol")]
        if not all(re.fullmatch(r"[0-9]{1,15}", size) for size in sizes):
            raise InputError(f"{folder / 'config.txt'} must give Nrow and Ncol as whole numbers.")
        claims = {"config.txt": (int(sizes[0]), int(sizes[1]))} | claims
    if not claims:
        raise MissingFileError(f"{folder} has neither config.txt nor headers to give its size.")
    (first, shape), *others = claims.items()
    for other, claim in others:
        if claim != shape:
            raise InputError(f"In {folder}, {first} gives the size {shape} but {other} {claim}.")
    return shape


class _Masked(Source):
    """Planes with NaN wherever a mask is zero."""

    def __init__(self, stack: Source, mask: Source) -> None:
        self.stack, self.mask = stack, mask
        self.shape, self.dtype = stack.shape, np.result_type(stack.dtype, np.float32)
        self.token = tokenize("masked", stack.token, mask.token)
        self.locations = locations_of([stack, mask])

    def read(self, region: Region) -> np.ndarray:
        block = self.stack.read(region).astype(self.dtype, copy=False)
        valid = self.mask.read(region[1:]) > 0
        if not valid.all():
            block[:, ~valid] = complex(np.nan, np.nan) if self.dtype.kind == "c" else np.nan
        return block
