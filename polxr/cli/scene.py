"""The start of every command that takes a scene: open it, calibrate it, take looks."""

from typing import Any

import click

import polxr as px
from polxr.cli import options


class Scene:
    """An opened source. Preparing it is a step of its own, since calibrating computes at once."""

    def __init__(self, source: str, open_options: dict[str, Any], *, calibrate: bool) -> None:
        self.calibrate = calibrate
        self.keeps_size = open_options.get("symmetrize") is False
        if calibrate:
            open_options = open_options | {"symmetrize": False}
        self.data = px.open(source, **open_options)

    def prepared(self, looks: Any = None) -> Any:
        from polxr.core.history import with_inputs
        from polxr.core.labels import FOUR_BY_FOUR, layout_of
        from polxr.core.linear_forms import symmetrized

        data = self.data
        if self.calibrate:
            data = px.calibration.calibrate(data)
            if layout_of(data).kind in FOUR_BY_FOUR and not self.keeps_size:
                data = with_inputs(symmetrized(data), [data])
        return data if looks is None else _multilooked(data, looks, self.keeps_size)


def _multilooked(data: Any, looks: Any, keeps_size: bool) -> Any:
    """Block means of T, or of C if the data is C already or dual-pol, or of powers."""
    from polxr.core.labels import FOUR_BY_FOUR, Kind, layout_of

    kind = layout_of(data).kind
    if kind is Kind.SINGLE:
        raise click.UsageError("--looks averages matrices, but the source has a single channel.")
    pauli_basis = kind in (Kind.SCATTERING, Kind.COHERENCY, Kind.COHERENCY4)
    average = px.coherency if pauli_basis else px.covariance
    has_four_channels = kind is Kind.SCATTERING and data.sizes["pol"] == 4
    merged = kind not in FOUR_BY_FOUR and not (keeps_size and has_four_channels)
    return average(data, looks=options.by_dimension(looks, data), symmetrize=merged)
