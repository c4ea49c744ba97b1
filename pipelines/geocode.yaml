# One map of scattering powers from quad-pol SLCs, such as an ascending and a descending pass.
# Paths start at the folder of this file.
version: 1
inputs: slc/*
steps:
  - geocode:
      dem: dem.tif  # or a URL, a list of tiles, or a pattern: tiles/*.tif
      geoid: none  # egm2008 for the Copernicus DEM, egm96 for SRTM
      resolution: 20  # if the scenes span two UTM zones, name one too: crs: "EPSG:32633"
  - mosaic  # averages T where the scenes overlap, and fills one's shadows from the other
products:
  - target: results/map/powers.tif
    png: results/map/powers.png
    steps:
      - yamaguchi: {window: 3, model: y4r}
report: results/map/report.json
