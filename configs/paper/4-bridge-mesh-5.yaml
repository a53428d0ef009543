# Network 4 of Lê, Walter and Weidendorfer (2013): the bridge mesh of 5 rows.
network:
  generate: {bridge_mesh: 5}
  edge_reliability: 0.9
terminals: [0, 21]
engine: gobien-dotson
stop:
  relative_gap: 0.01
