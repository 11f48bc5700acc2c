"""The paper's experiments, in a folder for each of its parts, and the methods it compares."""
