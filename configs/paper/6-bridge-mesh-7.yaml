# Network 6 of Lê, Walter and Weidendorfer (2013): the bridge mesh of 7 rows.
network:
  generate: {bridge_mesh: 7}
  edge_reliability: 0.9
terminals: [0, 43]
engine: gobien-dotson
stop:
  relative_gap: 0.01
