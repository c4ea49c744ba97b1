version: 1
inputs: scenes/*.zarr
steps:
  - coherency: {looks: {y: 2}}
products:
  - target: out/{name}/powers.zarr
    steps: &powers
      - yamaguchi: {window: 3, model: y4r}
      - select: {variables: [surface, volume]}
  - {target: "out/{name}/powers.tif", compress: true, steps: *powers}
  - {target: "out/{name}/powers.nc", compress: true, steps: *powers}
  - {target: "out/{name}/powers", steps: *powers}
