"""Every node at once: how likely each is to be cut off from one source (Nakamura, Inoue and Nishino).

The source keeps a slot throughout, so a state says which blocks are fed, and no state is ever settled. A
backward pass then gives each state a *lane* for each slot: the probability that the node there is never fed.
A link's *ports* are sums of mass times those, over the states at its step.
"""
