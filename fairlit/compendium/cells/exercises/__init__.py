"""The check that a notebook's exercises call, and what it knows about each of them."""

from fairlit.compendium.cells.exercises.checker import Exercise, check, exercises

__all__ = ["Exercise", "check", "exercises"]
