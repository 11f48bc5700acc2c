"""The released experiments, whose successors are written in the notebooks."""
