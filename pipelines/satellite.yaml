# Multilook and decompose every quad-pol scene in a folder, reading each once.
# Paths start at the folder of this file.
version: 1
inputs: scenes/*
steps:
  # For ALOS PALSAR, whose pixels are several times finer in azimuth than on the ground in range.
  - coherency: {looks: {azimuth: 6}}
products:
  - target: results/{name}/coherency.zarr
  - target: results/{name}/powers.zarr
    png: results/{name}/powers.png
    steps:
      - yamaguchi: {window: 5, model: y4r}
  - target: results/{name}/h_a_alpha.zarr
    steps:
      - h_a_alpha: {window: 5}
report: results/report.json
