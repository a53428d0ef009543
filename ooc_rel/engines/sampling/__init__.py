"""Monte Carlo with a proof: an estimate of the answer and of each part's bearing on it, with intervals.

Scenarios are drawn within an *envelope*: an event of known probability that holds all the cuts, or else all
the connected scenarios. So no sample weighs more than that probability, which is what a valid interval needs.
"""
