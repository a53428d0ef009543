"""Restates a problem with devices or storage as a sum of plain connectivity problems, with signs.

A *stage* begins when some ties close or some storage runs out, so long after a node has lost its normal
supply. The node has been cut off for at least a time t if the faults older than t cut it off by themselves.
So its share of time out in a stage is the difference of two unreliabilities on that stage's network: with the
faults that are older than the stage's start, and with those older than its end. These are the *terms*.

In each term a segment is one node, which fails with any of its parts. A fault that is younger than the
switching time is a further cause of failure of the links by which supply enters its protection zone.
"""
