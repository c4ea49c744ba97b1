"""Turn an image in memory into colours. No data is transparent."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import hsv_to_rgb

# Red, green and blue, as in the papers: double bounce, volume, surface.
COMPOSITES = (
    ("double", "volume", "surface"),
    ("double", "wire", "surface"),
    ("diplane", "helix", "sphere"),
    ("n_target", "unpolarized", "stationary"),
    ("mixed", "unpolarized", "stationary"),
)
_AMPLITUDES = {"sphere"}
_DYNAMIC_RANGE = 25.0  # decibels, at most


def composite_names(result: xr.Dataset) -> tuple[str, str, str] | None:
    """The variables of a decomposition that are drawn red, green and blue."""
    return next((names for names in COMPOSITES if set(names) <= set(result.data_vars)), None)


def power_colours(result: xr.Dataset, names: tuple[str, str, str]) -> np.ndarray:
    """One decibel scale for the three powers, so that hue shows which of them dominates."""
    powers = np.stack([result[name].values for name in names], axis=-1).astype(float)
    powers = powers**2 if _AMPLITUDES & set(names) else powers
    strongest = powers.max(-1, keepdims=True)
    low, high = decibel_limits(strongest)
    with np.errstate(divide="ignore", invalid="ignore"):
        brightness = ((10 * np.log10(strongest) - low) / (high - low)).clip(0, 1)
        shares = (powers / strongest).clip(0, 1) ** 0.75
    return _with_alpha(brightness * shares, np.isfinite(powers).all(-1))


def decibel_limits(power: np.ndarray) -> tuple[float, float]:
    """A stretch that a few very bright or dark pixels do not decide."""
    positive = power[np.isfinite(power) & (power > 0)]
    low, high = 10 * np.log10(np.percentile(positive, [2, 98])) if positive.size else (0, 0)
    return max(low - 6, high - _DYNAMIC_RANGE), high


def entropy_alpha_colours(result: xr.Dataset) -> np.ndarray:
    """Alpha as hue, from blue through green to red; paler as entropy rises."""
    alpha, entropy = result["alpha"].values, result["entropy"].values
    hue, saturation = (2 / 3) * ((70 - alpha) / 55).clip(0, 1), (1 - 0.6 * entropy**2).clip(0, 1)
    hsv = np.nan_to_num(np.stack([hue, saturation, np.full(hue.shape, 0.9)], axis=-1))
    return _with_alpha(hsv_to_rgb(hsv), np.isfinite(alpha))


def class_palette(count: int) -> np.ndarray:
    """Colours for classes 0 (no data) to `count`."""
    name = "tab10" if count <= 10 else "tab20"
    colours = (
        colormaps[name](np.arange(count))
        if count <= 20
        else colormaps["turbo"](np.linspace(0, 1, count))
    )
    return np.vstack([np.zeros(4), colours])


def scalar_colours(image: xr.DataArray) -> np.ndarray:
    """Classes from a palette, powers in grey decibels, and anything else on a linear scale."""
    values = image.values
    if "flag_values" in image.attrs:
        return class_palette(int(max(np.max(image.attrs["flag_values"]), values.max())))[values]
    values = abs(values) ** 2 if values.dtype.kind == "c" else values.astype(float)
    valid = np.isfinite(values)
    if image.dtype.kind == "c" or "power" in image.attrs.get("long_name", ""):
        (low, high), palette = decibel_limits(values), "gray"
        values = 10 * np.log10(np.maximum(values, np.finfo(float).tiny, dtype=float))
    else:
        (low, high), palette = (
            np.percentile(values[valid], [2, 98]) if valid.any() else (0, 1),
            "viridis",
        )
    return _with_alpha(colormaps[palette]((values - low) / (high - low or 1))[..., :3], valid)


def _with_alpha(rgb: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return np.concatenate([np.nan_to_num(rgb), valid[..., None]], axis=-1)
