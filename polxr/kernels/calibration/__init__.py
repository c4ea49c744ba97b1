"""The kernels of polxr.calibration."""
