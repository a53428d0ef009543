# Network 3 of Lê, Walter and Weidendorfer (2013): the 6 by 6 grid.
network:
  generate: {grid: [6, 6]}
  edge_reliability: 0.9
terminals: [0, 35]
engine: gobien-dotson
stop:
  relative_gap: 0.01
