# Far too wide for an exact answer: `auto` proves bounds that close round by round.
network:
  generate: {grid: [30, 30]}
  edge_reliability: 0.9
terminals: [0, 899]
stop:
  relative_gap: 0.1%
  time: 5m
