"""The tables of calibration and of noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polxr.core import noise
from polxr.core.noise import ALREADY_REMOVED
from polxr.core.sources import overlap_of, shape_of
from polxr.core.tables import Table
from polxr.errors import InputError, MissingFileError
from polxr.io.decoding.xml import Node
from polxr.io.missions.sentinel1.files import Image
from polxr.io.missions.sentinel1.swaths import Layout, Patch

_NAMES = {"sigma0": "sigmaNought", "beta0": "betaNought", "gamma0": "gamma"}
_ONES = Table(np.zeros(1), np.zeros(1), np.ones((1, 1)))
# Processors before 2015 left a factor of millions out of the noise, which is hundreds of DN².
_LEAST_NOISE = 0.01


def _table(vectors: list[Node], name: str, rows: Any, what: str) -> Table:
    return Table.of_vectors(rows, [(v.numbers("pixel"), v.numbers(name)) for v in vectors], what)


def divisors_and_incidence(image: Image, calibration: str) -> tuple[Table, Table | None]:
    """What amplitudes are divided by, and the angles in degrees that this rests on."""
    if calibration == "none":
        return _ONES, None
    try:
        document = image.document("calibration")
    except MissingFileError as error:
        raise MissingFileError(f"{error} Or open it with calibration='none'.") from None
    vectors = document.all("calibrationVectorList/calibrationVector")
    lines = [vector.number("line") for vector in vectors]

    def table(name: str) -> Table:
        found = _table(vectors, _NAMES[name], lines, f"{document.path}: its {_NAMES[name]} table")
        if not (found.values > 0).all():
            raise InputError(f"{document.path}: its {_NAMES[name]} table must be positive.")
        return found

    tables = {name: table(name) for name in {calibration, "beta0"}}
    level = tables.get("gamma0") or tables.get("sigma0") or table("sigma0")
    ratio = (tables["beta0"].values / level.values) ** 2
    if calibration != "gamma0" and ratio.max() >= 1:
        return tables[calibration], None
    angles = np.degrees(np.arctan(ratio) if calibration == "gamma0" else np.arcsin(ratio))
    return tables[calibration], Table(level.rows, level.columns, angles)


def noise_patches(
    image: Image, layout: Layout, swath: int, divisors: Table
) -> Iterator[noise.Patch]:
    """Range noise × azimuth noise ÷ divisor². Until 2018 there was only the first."""
    if image.annotation.optional(".//thermalNoiseCorrectionPerformed") == "true":
        raise InputError(ALREADY_REMOVED)
    document = image.document("noise")
    old = document.all("noiseVectorList/noiseVector")
    vectors = old or document.all("noiseRangeVectorList/noiseRangeVector")
    # By time if possible, since the lines that TOPS products state can be a whole burst out.
    rows = [layout.row_at(v.time("azimuthTime")) for v in vectors if v.optional("azimuthTime")]
    by_time = len(rows) == len(vectors) and bool((np.diff(rows) > 0).all())
    rows = rows if by_time else [vector.number("line") for vector in vectors]
    ranges = _table(
        vectors, "noiseLut" if old else "noiseRangeLut", rows, f"{document.path}: its noise"
    )
    if old and 0 < ranges.values.max() < _LEAST_NOISE:
        raise InputError(
            f"the noise in {document.path.name} is from an early processor, and has no scale"
        )
    blocks = list(map(_azimuth_block, document.all("noiseAzimuthVectorList/noiseAzimuthVector")))
    for patch in (patch for patch in layout.patches if patch.swath == swath):
        down = patch.top - layout.swaths[swath].bursts[patch.burst].first_line
        factors = [
            (ranges.moved(0 if by_time else down, patch.left), 1),
            (divisors.moved(down, patch.left), -2),
        ]
        yield from _in_blocks(patch, down, factors, blocks)


def _azimuth_block(vector: Node) -> tuple[list[float], Table]:
    """Its first line, its last, and its first and last samples; and its factor for each line."""
    names = ("firstAzimuthLine", "lastAzimuthLine", "firstRangeSample", "lastRangeSample")
    stated = (vector.optional_number(name) for name in names)
    edges = [
        end if edge is None else edge for edge, end in zip(stated, (0, 1e9, 0, 1e9), strict=True)
    ]
    values, what = vector.numbers("noiseAzimuthLut"), f"{vector.path}: its azimuth noise"
    return edges, Table.checked(vector.numbers("line"), [0], values[:, None], what)


def _in_blocks(
    patch: Patch, down: int, factors: list[Any], blocks: list[tuple[list[float], Table]]
) -> Iterator[noise.Patch]:
    if not blocks:
        yield noise.Patch(patch.rows, patch.columns, factors)
    for edges, table in blocks:
        top, bottom, left, right = map(int, edges)
        block = (
            slice(top + down, bottom + 1 + down),
            slice(left + patch.left, right + 1 + patch.left),
        )
        rows, columns = overlap_of(block, (patch.rows, patch.columns))
        if min(shape_of((rows, columns))) > 0:
            yield noise.Patch(rows, columns, [*factors, (table.moved(down, 0), 1)])
