# Six jobs. germany50.yaml credits the source of their topology.
network: {file: germany50.csv, columns: {reliability: null}}
vary:
  terminals: [[9, 3], all]
  network.edge_reliability: [0.9, 0.99, 0.999]
