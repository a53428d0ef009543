# A made-up water model, its asset register, and break rates by class.
network:
  file: town.inp
  link_data: register.csv
  link_classes: rates.csv
  honour_status: true       # the pump carries one way
  crs: EPSG:25832           # of the model's coordinates, for the map
sources: auto
terminals: each
analysis: {importance: true}
