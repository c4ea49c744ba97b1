"""Maximum-likelihood classes for complex Wishart matrices (Lee et al., 1994 and 1999)."""

import logging
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from polxr.classify._centres import Centres
from polxr.classify._passes import held_if_small, matrices_of, tally_labels, tally_rule
from polxr.classify._rules import (
    SEEDS,
    Nearest,
    Rule,
    SplitByAnisotropy,
    SplitByPower,
    by_zone,
    span_of,
)
from polxr.core import checks
from polxr.core.declaration import method
from polxr.core.flags import class_names
from polxr.core.labels import DUAL, QUAD, layout_of
from polxr.core.rehearsal import skip_computing
from polxr.core.same_grid import spread_over
from polxr.core.windowing import Window, note_single_looks
from polxr.errors import InputError

_log = logging.getLogger("polxr.classify")


@method(accepts=QUAD | DUAL, namespace="classify")
def wishart(
    data: xr.DataArray,
    *,
    window: Window = 1,
    start: Literal["h_alpha", "h_a_alpha", "h_alpha_power"] = "h_alpha",
    iterations: int = 10,
    tolerance: float = 0.01,
    centres: xr.DataArray | None = None,
) -> xr.DataArray:
    """Unsupervised Wishart classes, or the classes of `centres` fitted before.

    ``h_alpha`` starts 8 classes from the entropy–alpha zones. ``h_a_alpha`` then splits each by
    anisotropy and fits the 16 again; ``h_alpha_power`` starts 16 from the zones split by total
    power. A fit ends after `iterations`, or when less than the share `tolerance` of the pixels
    switch class.

    Fitting happens in this call, in one pass over the data for each iteration; the map is lazy.
    With `centres` (an earlier map, or matrices along ``class``) nothing is fitted or read.
    """
    matrices = matrices_of(data, window)
    if centres is not None:
        return Centres.kept_in(centres).classify(matrices)
    iterations = checks.whole_number("iterations", iterations)
    tolerance = checks.number("tolerance, a share of the pixels,", tolerance, least=0, below=1)
    note_single_looks(data, window)
    if start == "h_a_alpha" and layout_of(data).kind in DUAL:
        raise InputError(
            "Dual-pol anisotropy follows from entropy, so it cannot split classes. "
            "Use start='h_alpha' or 'h_alpha_power'."
        )

    fit = _Fit(held_if_small(matrices), iterations, tolerance, [])
    if start == "h_alpha_power":
        levels = span_of(tally_rule(fit.matrices, SEEDS, by_zone).centres)
        found = fit.run(SplitByPower(by_zone, levels), 2 * SEEDS)
    else:
        found = fit.run(by_zone, SEEDS)
    if start == "h_a_alpha":
        found = fit.run(SplitByAnisotropy(Nearest.of(found)), 2 * SEEDS)
    names = {number: f"class_{number}" for number in range(1, found.shape[1])}
    classes = Centres(found, names).classify(matrices)
    return classes.assign_attrs(switched=fit.switched, converged=int(fit.converged))


@dataclass
class _Fit:
    matrices: xr.DataArray
    iterations: int
    tolerance: float
    switched: list[float]
    """The share of the pixels that changed class in each iteration."""
    converged: bool = False

    def run(self, rule: Rule, count: int) -> np.ndarray:
        """The centres of the `count` classes that `rule` starts."""
        tally = tally_rule(self.matrices, count, rule)
        if not tally.pixels:
            raise InputError("There is nothing to classify: every pixel is no data or zero.")
        if skip_computing():
            return tally.centres
        for iteration in range(1, self.iterations + 1):
            rule, before = Nearest.of(tally.centres), rule
            tally = tally_rule(self.matrices, count, rule, before)
            share = tally.switched / tally.pixels
            self.switched.append(share)
            _log.info("%d classes, iteration %d: %.2f%% switched", count, iteration, 100 * share)
            self.converged = share < self.tolerance or share == 0
            if self.converged:
                break
        return tally.centres


@method(accepts=QUAD | DUAL, namespace="classify")
def supervised_wishart(
    data: xr.DataArray, labels: xr.DataArray, *, window: Window = 1
) -> xr.DataArray:
    """Wishart classes whose centres are the means of labelled pixels.

    `labels` is on the grid of `data`: 1 to 255 for a class and 0 for unlabelled. Its numbers and
    its ``flag_meanings`` carry over. The centres are found in this call, in one pass over the
    data; the map is lazy.
    """
    if not isinstance(labels, xr.DataArray) or labels.dtype.kind not in "iuf":
        held = f" of {labels.dtype}" if isinstance(labels, xr.DataArray) else ""
        raise InputError(
            f"labels must be a DataArray of integers, not a {type(labels).__name__}{held}."
        )
    matrices = matrices_of(data, window)
    tally = tally_labels(matrices, spread_over(labels, data, "labels"))
    if not tally.pixels:
        raise InputError("No labelled pixel has data. In labels, 0 is unlabelled.")
    trained = np.flatnonzero(np.isfinite(tally.centres[0])).tolist()
    given = {n: name for n, name in class_names(labels).items() if 0 < n < tally.centres.shape[1]}
    for number in sorted(set(given) - set(trained)):
        _log.warning("Class %r has no labelled pixel with data, so it stays empty", given[number])
    names = {number: f"class_{number}" for number in trained} | given
    return Centres(tally.centres, dict(sorted(names.items()))).classify(matrices)
