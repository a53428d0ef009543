# Network 9 of Lê, Walter and Weidendorfer (2013): the K4 ladder of 20 squares.
network:
  generate: {k4_ladder: 20}
  edge_reliability: 0.9
terminals: [0, 41]
engine: gobien-dotson
stop:
  relative_gap: 0.01
