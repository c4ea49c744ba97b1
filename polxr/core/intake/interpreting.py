"""Apply the rules in order: to what ``px.open`` has read, and to the arguments of a method."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import xarray as xr

from polxr.core.grid_mapping import link_grid_mapping, on_map_dims
from polxr.core.history import history_of
from polxr.core.intake import meaning, no_data
from polxr.core.intake.findings import assume, understand
from polxr.core.intake.given import Given, current_opening, opening_with
from polxr.core.intake.names import names_echo, units_attribute
from polxr.core.intake.place import placed
from polxr.core.intake.variables import as_polarimetric
from polxr.core.labels import C4, MATRIX_DIMS, T4, image_plane, map_dims
from polxr.core.linear_forms import symmetrized
from polxr.errors import InputError

Data = xr.DataArray | xr.Dataset


def from_variables(data: Any, where: object, *, wanted: bool = False) -> Data:
    """Another program's xarray object in the form that a reader of bands would have given."""
    data = placed(data)
    opening = current_opening()
    opening.keeps_size = "element" in data.dims
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    # A fill that xarray has applied is only in the encoding.
    opening.marks_no_data |= any(no_data.declared_fill(a.encoding) for a in arrays if a.ndim > 1)
    data = without_fills(as_polarimetric(data, where, wanted=wanted))
    return on_map_dims(data, keep_names=True) if _is_matrix(data) else data


def interpreted(data: Data, where: object) -> Data:
    """What a reader gave, with NaN for no data, linear powers and the channels in order."""
    opening = current_opening()
    given = opening.given
    if opening.is_own and given == Given():
        return data
    if not (opening.is_own or history_of(data) or _is_matrix(data)):
        data = _each_array(data, _with_description)
    data = meaning.with_calibration(data, where)
    if given.nodata is not None and not opening.has_found_nodata:
        data = _each_array(data, partial(no_data.without_value, fill=given.nodata))
    is_foreign_image = len(image_plane(data)) == 2 and not opening.is_own
    if opening.declares_zero and _is_matrix(data):
        data = _each_array(data, no_data.without_zero_pixels)
    elif is_foreign_image and not (opening.marks_no_data or given.ignores_fills):
        data = _each_array(data, _without_zero_border)
    if isinstance(data, xr.Dataset) or not _is_matrix(data):
        if given.channels:
            raise InputError(f"channels= is for a 2×2 matrix, and {where} holds none.")
        return _with_given_units(data)
    data = meaning.co_polar_first(meaning.in_linear_power(data, where), where)
    if meaning.has_elements(data, C4) or meaning.has_elements(data, T4):
        data = _merged_unless_asked(data)
    if is_foreign_image:
        data = _doubting(data, where)
    return link_grid_mapping(data)


def understood(data: Any, *, as_array: bool = False, keep_integers: bool = False) -> Any:
    """An argument with whatever it states about itself applied. Its zeros stay data.

    With `as_array`, a Dataset of channels or elements becomes one array.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return data
    with opening_with(Given()):
        data = placed(cast(Any, data))
        is_foreign = not _is_matrix(data) and not history_of(data)
        if as_array:
            data = as_polarimetric(data, "the data", wanted=True)
        data = _each_array(without_fills(data, keep_integers=keep_integers), _in_own_terms)
        is_image = len(image_plane(data)) == 2
        return _doubting(data, "the data") if is_foreign and is_image and _is_matrix(data) else data


def without_fills(data: Data, *, keep_integers: bool = False) -> Data:
    """`data` with NaN for each declared fill, and 0 in a map of classes."""
    return _each_array(data, partial(no_data.without_declared_fill, keep_integers=keep_integers))


def _doubting(data: xr.DataArray, where: object) -> xr.DataArray:
    return meaning.doubting_order(meaning.doubting_units(data, where)).transpose(*data.dims)


def _with_description(image: xr.DataArray) -> xr.DataArray:
    """A plain image with the units and the calibration that only its names give."""
    found = no_data.described_by(image).description if image.ndim > 1 else {}
    return image.assign_attrs(found | image.attrs) if found.keys() - image.attrs else image


def _in_own_terms(data: xr.DataArray) -> xr.DataArray:
    if not _is_matrix(data):
        return data
    return meaning.co_polar_first(meaning.in_linear_power(data, "the data"), "the data")


def _is_matrix(data: Data) -> bool:
    if isinstance(data, xr.Dataset) or data.dtype.kind not in "fciu" or not data.size:
        return False
    return sum(dim in data.dims and dim in data.coords for dim in MATRIX_DIMS) == 1


def _each_array(data: Data, function: Callable[[xr.DataArray], xr.DataArray]) -> Data:
    if isinstance(data, xr.DataArray):
        return function(data)
    arrays = dict(data.data_vars)
    results = {name: function(array) for name, array in arrays.items()}
    changed = {name: new.variable for name, new in results.items() if new is not arrays[name]}
    return data.assign(changed) if changed else data


def _without_zero_border(data: xr.DataArray) -> xr.DataArray:
    """An echo is never exactly zero in all its planes, so programs fill with that, often unsaid."""
    is_geocoded = bool(map_dims(data))
    if _is_matrix(data):
        is_echo = meaning.holds_powers(data) or "element" in data.dims or data.dtype.kind == "c"
        planes = sum(data.sizes.get(dim, 0) for dim in MATRIX_DIMS)
        applies = is_echo and (is_geocoded or planes > 1)
    else:
        units = current_opening().given.units or no_data.described_by(data).units
        applies = is_geocoded and _is_one_channel(data) and units != "dB"
    if not applies:
        return data
    assume("A pixel that is zero throughout is no data. To keep such zeros, give nodata='none'.")
    return no_data.without_zero_pixels(data) if _is_matrix(data) else no_data.without_value(data, 0)


def _is_one_channel(image: xr.DataArray) -> bool:
    return image.dtype.kind in "fiu" and (image.name == "backscatter" or names_echo(image.name))


def _with_given_units(data: Data) -> Data:
    """Plain images keep their values, so their units are only a label.

    Where there are channels among them, it is for those, and not for such as an angle.
    """
    if (units := current_opening().given.units) is None:
        return data
    has_channels = isinstance(data, xr.Dataset) and any(map(_is_one_channel, data.values()))

    def labelled(image: xr.DataArray) -> xr.DataArray:
        if has_channels and not _is_one_channel(image):
            return image
        return image.assign_attrs(units=units_attribute(units))

    return _each_array(data, labelled)


def _merged_unless_asked(data: xr.DataArray) -> xr.DataArray:
    opening = current_opening()
    merge = opening.given.symmetrize
    if merge is False or (merge is None and (opening.is_own or opening.keeps_size)):
        return data
    understand("HV and VH are both there, and are merged. To keep 4×4, give symmetrize=False.")
    return symmetrized(data)
