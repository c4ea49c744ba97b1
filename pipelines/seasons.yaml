# Follow one place through the seasons. The scenes are geocoded or co-registered, and each records
# its time or has a date in its name. Paths start at the folder of this file.
version: 1
inputs: dates/*
steps:
  - coherency
  - stack
products:
  # Dimensions time, y and x: each date by itself.
  - target: results/seasons/powers.zarr
    steps:
      - yamaguchi: {window: 5, model: y4r}
  # Averaging over the dates takes the place of a window, and keeps the full resolution.
  - target: results/seasons/mean_powers.zarr
    png: results/seasons/mean_powers.png
    steps:
      - coherency: {over: time}
      - yamaguchi: {model: y4r}
report: results/seasons/report.json
