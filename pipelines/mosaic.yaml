# One map from many geocoded quad-pol scenes, on the grid of the first.
# Paths start at the folder of this file.
version: 1
inputs: geocoded/*
steps:
  - coherency  # so that scattering, T and C scenes can be mixed, and overlaps averaged
  - mosaic  # for another grid: {crs: "EPSG:32610", resolution: 50, resampling: average}
products:
  - target: results/mosaic/coherency.zarr
  # Decomposed after the mosaic, so that the window crosses the edges of scenes.
  - target: results/mosaic/powers.zarr
    png: results/mosaic/powers.png
    steps:
      - yamaguchi: {window: 5, model: y4r}
report: results/mosaic/report.json
