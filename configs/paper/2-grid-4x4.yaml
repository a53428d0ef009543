# Network 2 of Lê, Walter and Weidendorfer (2013): the 4 by 4 grid.
network:
  generate: {grid: [4, 4]}
  edge_reliability: 0.9
terminals: [0, 15]
engine: gobien-dotson
stop:
  relative_gap: 0.01
