# A planar scan over snow, from sweeps to a decomposed cube. Paths start at the folder of this file.
# To make simulated input there, run examples/snowpack.py in it.
version: 1
inputs: snowpack/sweeps.zarr
steps:
  - fmcw.focus:
      distances: {start: 0.2, stop: 1.6, step: 0.02}
      permittivity: 1.5
      taper: hamming
products:
  - target: results/snowpack/cube.zarr
  - target: results/snowpack/krogager.zarr
    steps:
      - krogager
  # The image at the co-polar null of the target at this point, which that target vanishes from.
  - target: results/snowpack/without_cylinder.zarr
    steps:
      - suppress:
          target: {azimuth: 0.2, range: 0.2, depth: 0.6}
report: results/snowpack/report.json
