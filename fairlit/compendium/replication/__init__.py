"""Run an experiment many times, on this machine or on a Dask cluster."""

from fairlit.compendium.replication.runner import replicate

__all__ = ["replicate"]
