"""The backward pass: how likely each state is to end cut, and from that every part's importance."""
