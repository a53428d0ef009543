# Network 5 of Lê, Walter and Weidendorfer (2013): the bridge mesh of 6 rows.
network:
  generate: {bridge_mesh: 6}
  edge_reliability: 0.9
terminals: [0, 31]
engine: gobien-dotson
stop:
  relative_gap: 0.01
