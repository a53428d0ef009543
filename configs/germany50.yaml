# A German backbone of 50 nodes and 88 links.
# Topology: germany50 of SNDlib (Orlowski, Wessäly, Pióro and Tomaszewski, 2010), as numbered in
# TopoHub (Jurkiewicz, 2023; MIT licence). The link reliabilities are made up.
network:
  file: germany50.csv
terminals: [9, 3]
engine: gobien-dotson
stop:
  relative_gap: 1e-9
  time: 10m
resources:
  memory: 1GiB
