"""Every node's answer, or every pair's, from shared work.

The network splits into biconnected blocks that hang from the source. A node's *local* unreliability is its
probability of being cut off from its block's root, and the rows follow from those down the tree of blocks.
A narrow block is solved whole. A wide one is solved in *windows*: two minors that bound a few neighbouring
nodes from both sides. Rounds widen the windows of the nodes whose bounds are farthest apart.
"""
