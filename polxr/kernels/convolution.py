"""Convolve planes with kernels that are even in both axes, without wrap-around.

For n samples, a period of 2(n − 1) holds every offset of an even kernel once. Its spectrum is then
n cosine terms, each of which multiplies two terms of the data's spectrum.
"""

import numpy as np

from polxr.kernels.compiler import compiled

# Up to this length a transform is quicker as a matrix product than as an FFT.
_LONGEST_MATRIX = 1024


class _MatrixAxis:
    """The transforms along one axis, as matrices. The two terms are a cosine and a sine."""

    def __init__(self, size: int, dtype: np.dtype) -> None:
        angles = np.pi * np.outer(np.arange(size), np.arange(size)) / max(size - 1, 1)
        multiplicity = np.full(size, 2.0)
        multiplicity[[0, -1]] = 1
        waves = np.vstack([np.cos(angles), np.sin(angles)][: 2 if size > 1 else 1])
        shares = np.resize(multiplicity, len(waves)) / multiplicity.sum()
        self._matrices = {
            "data": waves.astype(dtype),
            "kernel": (np.cos(angles) * multiplicity).astype(dtype),
            "back": (waves.T * shares).astype(dtype),
        }

    def transform(self, kind: str, planes: np.ndarray, axis: int) -> np.ndarray:
        matrix = self._matrices[kind]
        if axis == -2:
            return planes if matrix.size == 1 else matrix @ planes
        return (planes.reshape(-1, planes.shape[-1]) @ matrix.T).reshape(*planes.shape[:-1], -1)


class _FourierAxis:
    """The same transforms by FFT."""

    def __init__(self, size: int, _: np.dtype) -> None:
        self._size, self._period = size, 2 * (size - 1)

    def transform(self, kind: str, planes: np.ndarray, axis: int) -> np.ndarray:
        if kind == "kernel":
            return np.fft.hfft(planes, self._period, axis).take(range(self._size), axis)
        if kind == "data":
            terms = np.fft.rfft(planes, self._period, axis)
            return np.concatenate([terms.real, terms.imag], axis)
        real, imaginary = np.split(planes, 2, axis)
        return np.fft.irfft(real + 1j * imaginary, self._period, axis).take(range(self._size), axis)


class EvenConvolution:
    """For planes of one `shape`. Kernels are given for the offsets from 0 to that shape."""

    def __init__(self, shape: tuple[int, int], dtype: np.dtype) -> None:
        self._rows, self._columns = (
            (_MatrixAxis if size <= _LONGEST_MATRIX else _FourierAxis)(size, dtype)
            for size in shape
        )

    def spectra(self, planes: np.ndarray) -> np.ndarray:
        """Transform complex (stack, plane, x, y) to real (stack, plane, part, x term, y term)."""
        return self._transform("data", np.stack([planes.real, planes.imag], axis=2))

    def sum_into(
        self, out: np.ndarray, spectra: np.ndarray, first: int, kernels: np.ndarray
    ) -> None:
        """Convolve planes from `first` on with (plane, part, x, y) `kernels`, and sum each stack."""
        total = np.zeros((len(spectra), *spectra.shape[2:]), spectra.dtype)
        _accumulate(spectra, first, self._transform("kernel", kernels), total)
        planes = self._transform("back", total)
        out.real, out.imag = planes[:, 0], planes[:, 1]

    def _transform(self, kind: str, planes: np.ndarray) -> np.ndarray:
        along_rows = self._rows.transform(kind, planes, -2)
        return np.ascontiguousarray(self._columns.transform(kind, along_rows, -1))


@compiled
def _accumulate(spectra: np.ndarray, first: int, kernels: np.ndarray, total: np.ndarray) -> None:
    count, _, rows, columns = kernels.shape
    for stack in range(len(spectra)):
        for plane in range(count):
            data = spectra[stack, first + plane]
            for row in range(data.shape[1]):
                a, b = kernels[plane, 0, row % rows], kernels[plane, 1, row % rows]
                for start in range(0, data.shape[2], columns):
                    c, d = data[0, row, start:], data[1, row, start:]
                    real, imaginary = total[stack, 0, row, start:], total[stack, 1, row, start:]
                    for i in range(columns):
                        real[i] += a[i] * c[i] - b[i] * d[i]
                    for i in range(columns):
                        imaginary[i] += a[i] * d[i] + b[i] * c[i]
