"""Known images, and the checks that a reader gave them back."""

import numpy as np
from affine import Affine

SHAPE = (6, 7)

CONSTANTS = {"HH": 3 + 4j, "HV": 1 - 2j, "VH": -2 + 1j, "VV": 5j}

UTM = {"crs": "EPSG:32610", "transform": Affine(10, 0, 500_000, 0, -20, 4_200_000)}


def channel(label, shape=SHAPE):
    """The channel's own constant, times a ramp that shows any flip or shift."""
    ramp = 1 + np.arange(np.prod(shape)).reshape(shape)
    return (CONSTANTS[label] * ramp).astype(np.complex64)


def channels(*labels):
    return np.stack([channel(label) for label in labels or CONSTANTS])


def cross_product(term):
    """Such as HHHV = HH·HV*, which is real on the diagonal."""
    product = channel(term[:2]) * channel(term[2:]).conj()
    return product.real.copy() if term[:2] == term[2:] else product


def elements(*vector, letter="C"):
    """The real planes of k k†, by label."""
    planes = {}
    for i, a in enumerate(vector, 1):
        for j, b in enumerate(vector, 1):
            entry, name = a * b.conj(), f"{letter}{i}{j}"
            if i == j:
                planes[name] = entry.real
            elif i < j:
                planes |= {f"{name}_real": entry.real, f"{name}_imag": entry.imag}
    return {name: plane.astype(np.float32) for name, plane in planes.items()}


def covariance(cross=None):
    cross = channel("HV") if cross is None else cross
    return elements(channel("HH"), np.sqrt(2) * cross, channel("VV"))


def assert_holds(data, expected):
    """`data` has just these planes, in this order."""
    assert list(data[data.dims[0]].values) == list(expected)
    planes = np.stack(list(expected.values()))
    np.testing.assert_allclose(data.values, planes, rtol=1e-6, atol=1e-7 * np.nanmax(abs(planes)))


def assert_channels(data, *labels, gain=1):
    assert data.dtype == np.complex64
    assert_holds(data, {label: channel(label) * gain for label in labels or CONSTANTS})


def control_points(data):
    """As rioxarray reads them."""
    import rioxarray  # noqa: F401

    return [(point.row, point.col, point.x, point.y) for point in data.rio.get_gcps()]
