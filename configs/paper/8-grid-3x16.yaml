# Network 8 of Lê, Walter and Weidendorfer (2013): the 3 by 16 grid.
network:
  generate: {grid: [3, 16]}
  edge_reliability: 0.9
terminals: [0, 47]
engine: gobien-dotson
stop:
  relative_gap: 0.01
