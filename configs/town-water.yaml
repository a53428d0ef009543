# Every customer of a small, made-up water network: how often and how long each is cut off, and what to mend first.
network:
  file: town-water-pipes.csv
  nodes: town-water-nodes.csv
  edge_failure_rate_per_km: 0.25 per year
  edge_mttr: 10 h
sources: auto
terminals: each
analysis:
  frequency: true
  importance: true
