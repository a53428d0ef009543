# Network 7 of Lê, Walter and Weidendorfer (2013): the 3 by 12 grid.
network:
  generate: {grid: [3, 12]}
  edge_reliability: 0.9
terminals: [0, 35]
engine: gobien-dotson
stop:
  relative_gap: 0.01
