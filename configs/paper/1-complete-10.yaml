# Network 1 of Lê, Walter and Weidendorfer (2013): the complete graph on 10 nodes.
network:
  generate: {complete: 10}
  edge_reliability: 0.9
terminals: [0, 9]
engine: gobien-dotson
stop:
  relative_gap: 0.01
