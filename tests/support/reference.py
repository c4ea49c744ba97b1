"""Slow, obvious implementations and test scenes. They share no code with polxr."""

import contextlib

import dask
import numpy as np
import xarray as xr

T3 = ["T11", "T12_real", "T12_imag", "T13_real", "T13_imag", "T22", "T23_real", "T23_imag", "T33"]
POL = ["HH", "HV", "VH", "VV"]


def random_scattering(seed=0, dtype=np.complex64, **sizes):
    """Correlated speckle, not quite reciprocal, with the given dimensions."""
    rng = np.random.default_rng(seed)
    shape = (4, *sizes.values())
    white = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    mixing = np.array([[1, 0, 0, 0], [0.1j, 0.4, 0, 0], [0.1j, 0.4, 0.05, 0], [0.4, 0.1, 0, 0.9]])
    values = np.tensordot(mixing, white, 1).astype(dtype)
    coords = {"pol": POL} | {dim: np.arange(size) for dim, size in sizes.items()}
    return xr.DataArray(values, dims=("pol", *sizes), coords=coords)


def outer(k):
    return k[..., :, None] * k[..., None, :].conj()


def coherency(s):
    """(..., 3, 3) single-look T of a (pol, ...) DataArray."""
    hh, hv, vh, vv = s.sel(pol=POL).values.astype(complex)
    return outer(np.stack([hh + vv, hh - vv, hv + vh], -1) / np.sqrt(2))


def covariance(s):
    hh, hv, vh, vv = s.sel(pol=POL).values.astype(complex)
    return outer(np.stack([hh, (hv + vh) / np.sqrt(2), vv], -1))


def window_mean(m, sizes):
    """The mean of the valid matrices in a window of `sizes` along the leading axes."""
    valid = np.isfinite(m).all((-1, -2))
    result = np.full(m.shape, complex(np.nan, np.nan))
    for index in np.argwhere(valid):
        box = tuple(
            slice(max(i - n // 2, 0), i + n // 2 + 1) for i, n in zip(index, sizes, strict=True)
        )
        result[tuple(index)] = m[box][valid[box]].mean(0)
    return result


def elements(m):
    """(element, ...) planes of (..., n, n) Hermitian matrices."""
    planes = []
    for i, j in zip(*np.triu_indices(m.shape[-1]), strict=True):
        planes += [m[..., i, j].real] if i == j else [m[..., i, j].real, m[..., i, j].imag]
    return np.stack(planes)


def labelled_coherency(m, dims=("range",), dtype=float):
    values = elements(np.asarray(m, complex)).astype(dtype)
    return xr.DataArray(values, dims=("element", *dims[: values.ndim - 1]), coords={"element": T3})


def h_a_alpha(t):
    values, vectors = np.linalg.eigh(t)
    values, vectors = values[..., ::-1].clip(0), vectors[..., ::-1]
    p = values / values.sum(-1, keepdims=True)
    entropy = -(p * np.log(np.where(p > 0, p, 1))).sum(-1) / np.log(3)
    minor = p[..., 1] + p[..., 2]
    anisotropy = np.where(minor < 1e-6, 0, (p[..., 1] - p[..., 2]) / np.maximum(minor, 1e-6))
    alpha = (p * np.degrees(np.arccos(np.abs(vectors[..., 0, :]).clip(0, 1)))).sum(-1)
    return {"entropy": entropy, "anisotropy": anisotropy, "alpha": alpha, "values": values}


@contextlib.contextmanager
def no_computing():
    """Fail if anything asks Dask for a value."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield


def natural_scene(shape=(120, 160), seed=0, *, tilt=0.0, noise=0.0, cross=0.3):
    """Reciprocal (HH, HV, VH, VV) speckle of ground and trees, symmetric about `tilt` degrees."""
    rng = np.random.default_rng(seed)

    def speckle(count):
        return (rng.normal(size=(count, *shape)) + 1j * rng.normal(size=(count, *shape))) / 2**0.5

    a, b, c = speckle(3)
    hh, hv, vv = a, cross * b, 0.7 * np.exp(0.3j) * a + 0.5 * c
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    turn = np.array([[cos, -sin], [sin, cos]])
    s = np.einsum("ia,ab...,jb->ij...", turn, np.array([[hh, hv], [hv, vv]]), turn)
    return s.reshape(4, *shape) + noise * speckle(4)


def distorted(channels, receive, transmit):
    """R S T, for S = [[HH, VH], [HV, VV]]. The matrices may have a first axis along range."""
    s = channels.reshape(2, 2, *channels.shape[1:]).transpose(2, 3, 1, 0)
    return (
        (np.asarray(receive) @ s @ np.asarray(transmit))
        .transpose(3, 2, 0, 1)
        .reshape(channels.shape)
    )
