# A small, made-up distribution network: two substations, four feeders, three ties and a battery. Demand is in MW.
network:
  file: lines.csv
  nodes: nodes.csv
  devices: devices.csv
  switching_time: 1 h
sources: auto
terminals: each
analysis:
  frequency: true
  importance: true
