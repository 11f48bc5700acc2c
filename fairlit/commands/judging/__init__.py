"""Evaluate a report's model on the held-out rows, and reach a verdict."""
