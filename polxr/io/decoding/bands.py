"""Find channels and matrix elements among named bands, and stack them in polxr's order."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from polxr.core.geometry import Geometry
from polxr.core.images import labelled_image, plain_images
from polxr.core.labels import C2, C3, CHANNELS, T3
from polxr.core.sources import Chunks, Source
from polxr.errors import InputError, MissingFileError
from polxr.io.access.folders import listed
from polxr.io.decoding.samples import ZeroFilled, combined, decoded, floating, paired

S2 = {"S11": "HH", "S12": "HV", "S21": "VH", "S22": "VV"}
_CO_POLAR_FIRST = ("HH", "VV", "HV", "VH", "RH", "RV", "LH", "LV")
_LABEL = re.compile(
    r"(?<![A-Za-z])(?i:(?:[hvrl][hv]){2}|[hv]{2})(?![A-Za-z])"  # hh, HHHV
    r"|(?<=[a-z])[HV]{2}(?![A-Za-z])"  # imageHH
    r"|(?<![A-Za-z0-9])(?i:[tc][1-4][1-4]|s[12][12])(?![A-Za-z0-9])"
)
_PART = re.compile(r"(?<![a-z0-9])(?:(i|re|real)|q|im|imag)(?![a-z0-9])")


class Name(NamedTuple):
    """What a name such as ``i_HH``, ``scene_vv`` or ``T12_imag`` says."""

    label: str
    part: str
    """``real``, ``imag`` or empty."""
    rest: str
    """The same for the bands of one product."""


def parse(name: str) -> Name | None:
    if not (labels := list(_LABEL.finditer(name))):
        return None
    label, rest = labels[-1][0].upper(), _without(name, labels[-1]).lower()
    part = ""
    if parts := list(_PART.finditer(rest)):
        part, rest = "real" if parts[-1][1] else "imag", _without(rest, parts[-1])
    return Name(S2.get(label, label), part, " ".join(re.findall(r"[^\W_]+", rest)))


def labels_in(name: str) -> set[str]:
    return {label.upper() for label in _LABEL.findall(name)}


def _without(text: str, match: re.Match[str]) -> str:
    return f"{text[: match.start()]} {text[match.end() :]}"


@dataclass(frozen=True)
class Band:
    name: str
    image: Source
    fill: float | None = None
    scale: float = 1
    offset: float = 0

    @property
    def zero_filled(self) -> bool:
        return self.fill == 0 and self.offset == 0

    def values(self, *, keep_zero: bool = False) -> Source:
        """The decoded image. Integers with 0 for no data stay so: they are classes."""
        classes = self.image.dtype.kind in "iu" and self.scale == 1
        fill = None if self.zero_filled and (keep_zero or classes) else self.fill
        return decoded(self.image, fill, self.scale, self.offset)


def label_bands(
    bands: Sequence[Band],
    geometry: Geometry,
    where: object,
    *,
    chunks: Chunks,
    attrs: Mapping[str, Any] | None = None,
) -> xr.DataArray | xr.Dataset:
    """The polarimetric data among `bands`, or if there is none, the bands as they are."""
    if chosen := _polarimetric(bands, where):
        stack, labels, found = stacked(chosen, where)
        return labelled_image(
            stack, labels, geometry, chunks=chunks, attrs={**(attrs or {}), **found}
        )
    images = {band.name: band.values() for band in bands}
    if len(images) < len(bands):
        raise InputError(f"{where} has two bands of one name: {listed(b.name for b in bands)}.")
    _check_sizes(bands, where)
    return plain_images(images, geometry, chunks=chunks, attrs=attrs)


def _polarimetric(bands: Sequence[Band], where: object) -> list[Band]:
    groups: dict[str, list[Band]] = {}
    with_phase = set()
    for band in bands:
        if name := parse(band.name):
            groups.setdefault(name.rest, []).append(band)
            if name.part or band.image.dtype.kind == "c":
                with_phase.add(name.rest)
    if len(with_phase) > 1:
        examples = listed(groups[rest][0].name for rest in sorted(with_phase))
        raise InputError(f"{where} holds several sets of channels ({examples}). Keep one set.")
    if with_phase:
        return groups[with_phase.pop()]
    return next((group for group in groups.values() if len(group) == len(bands) > 1), [])


def stacked(bands: Sequence[Band], where: object) -> tuple[Source, list[str], dict[str, str]]:
    """A (plane, row, column) source, its labels, and attributes, from bands that `parse` knows."""
    _check_sizes(bands, where)
    images = _by_label(bands, where)
    attrs: dict[str, str] = {}
    if all(label in CHANNELS for label in images):
        labels = [label for label in CHANNELS if label in images]
        stack = _channels([images[label] for label in labels], where)
    elif all(len(label) == 4 for label in images):
        stack, labels, attrs = _from_products(images, where)
    else:
        labels = _element_labels(list(images), where)
        stack = _elements([[(label[:3], 1.0, 1.0)] for label in labels], labels, images, where)
    return (ZeroFilled(stack) if any(b.zero_filled for b in bands) else stack), labels, attrs


def _check_sizes(bands: Sequence[Band], where: object) -> None:
    for band in bands:
        if band.image.shape != bands[0].image.shape:
            raise InputError(
                f"In {where}, {bands[0].name} has the size {bands[0].image.shape} "
                f"but {band.name} {band.image.shape}."
            )


def _by_label(bands: Sequence[Band], where: object) -> dict[str, Source]:
    """One image for each label, with real and imaginary parts joined."""
    parts: dict[str, dict[str, Source]] = {}
    for band in bands:
        if (name := parse(band.name)) is None:
            raise InputError(f"{band.name!r} names no channel (such as HH) or element (T12_real).")
        if name.part in parts.setdefault(name.label, {}):
            raise InputError(f"{where} has {f'{name.label} {name.part}'.strip()} twice.")
        parts[name.label][name.part] = band.values(keep_zero=True)
    images = {}
    for label, found in parts.items():
        if {"real", "imag"} <= set(found):
            images[label] = paired(found["real"], found["imag"])
        elif set(found) == {""}:
            images[label] = found[""]
        else:
            lacking = "imaginary (Q)" if "real" in found else "real (I)"
            raise MissingFileError(f"{where} lacks the {lacking} part of {label}.")
    return images


def _channels(images: Sequence[Source], where: object) -> Source:
    if len({image.dtype.kind == "c" for image in images}) > 1:
        raise InputError(f"In {where}, some channels are complex and some are real.")
    dtype = floating(*(image.dtype for image in images))
    return combined(partial(_stack, dtype), images, dtype, (len(images),))


def _stack(dtype: np.dtype, *blocks: np.ndarray) -> np.ndarray:
    return np.stack(blocks, dtype=dtype)


def _element_labels(present: list[str], where: object) -> list[str]:
    for labels in (C2, C3, T3):
        if set(present) <= {label[:3] for label in labels}:
            return list(labels)
    raise InputError(f"{where} holds {listed(present)}, which are not those of S2, T3, C3 or C2.")


_Terms = list[tuple[str, float, float]]
"""A matrix entry as a sum: the label of an image, its weight, and −1 to conjugate it."""


def _from_products(
    images: Mapping[str, Source], where: object
) -> tuple[Source, list[str], dict[str, str]]:
    """C from products such as HHHV = ⟨HH·HV*⟩, which lack the √2 on the cross-polar channel."""
    named = {label[:2] for label in images} | {label[2:] for label in images}
    channels = [channel for channel in _CO_POLAR_FIRST if channel in named]
    if all(label[:2] == label[2:] for label in images) and named <= set(CHANNELS):
        labels = sorted(named)
        return _channels([images[2 * label] for label in labels], where), labels, {}
    if len(channels) == 2:
        vector, labels = [{channel: 1.0} for channel in channels], list(C2)
    elif channels[:2] == ["HH", "VV"] and named <= set(CHANNELS):
        cross = dict.fromkeys(channels[2:], math.sqrt(2) / len(channels[2:]))
        vector, labels = [{"HH": 1.0}, cross, {"VV": 1.0}], list(C3)
    else:
        raise InputError(f"{where} holds {listed(images)}, which form no covariance matrix.")
    entries = [
        [
            (b + a, u * v, -1.0) if a + b not in images and b + a in images else (a + b, u * v, 1.0)
            for a, u in vector[int(label[1]) - 1].items()
            for b, v in vector[int(label[2]) - 1].items()
        ]
        for label in labels
    ]
    attrs = {"channels": ", ".join(channels)} if len(channels) == 2 else {}
    return _elements(entries, labels, images, where), labels, attrs


def _elements(
    entries: Sequence[_Terms], labels: Sequence[str], images: Mapping[str, Source], where: object
) -> Source:
    needed = list(dict.fromkeys(label for terms in entries for label, *_ in terms))
    if missing := [label for label in needed if label not in images]:
        raise MissingFileError(f"{where} lacks {listed(missing)}.")
    planes = []
    for label, terms in zip(labels, entries, strict=True):
        imaginary = label.endswith("imag")
        if imaginary and (real := [name for name, *_ in terms if images[name].dtype.kind != "c"]):
            raise InputError(f"In {where}, {real[0]} is real, so its phase is lost.")
        weights = [(needed.index(name), w * sign if imaginary else w) for name, w, sign in terms]
        planes.append(("imag" if imaginary else "real", tuple(weights)))
    dtype = np.finfo(floating(*(images[label].dtype for label in needed))).dtype
    function = partial(_weighted, tuple(planes), dtype)
    return combined(function, [images[label] for label in needed], dtype, (len(planes),))


def _weighted(planes: Sequence[Any], dtype: np.dtype, *blocks: np.ndarray) -> np.ndarray:
    out = np.empty((len(planes), *blocks[0].shape), dtype)
    for plane, (part, ((first, weight), *others)) in zip(out, planes, strict=True):
        np.multiply(getattr(blocks[first], part), weight, out=plane)
        for number, weight in others:
            plane += weight * getattr(blocks[number], part)
    return out
