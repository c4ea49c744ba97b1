# A line scan by an FM-CW radar, from beat records to calibrated powers. Paths start at the folder
# of this file. To make simulated input there, run examples/chamber.py in it.
version: 1
inputs: chamber/beat.zarr
steps:
  - fmcw.from_beat:
      sweep: {centre: 10e9, bandwidth: 2e9, duration: 5e-3}
  - fmcw.remove_background: {background: chamber/empty.zarr}
  - calibration.apply: {calibration: chamber/calibration.zarr}
products:
  # The real aperture: one range profile for each position.
  - target: results/chamber/profiles.zarr
    steps:
      - fmcw.range_profile: {delay: 8e-9, max_distance: 4}
  - target: results/chamber/powers.zarr
    png: results/chamber/powers.png
    steps:
      - fmcw.focus:
          distances: {start: 1.6, stop: 2.4, step: 0.01}
          dim: range
          delay: 8e-9
          taper: hamming
      - coherent_four_component: {window: 5}
report: results/chamber/report.json
