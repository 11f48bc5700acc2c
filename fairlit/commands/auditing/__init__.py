"""The ``audit`` and ``plan`` commands, for decisions or scores that the user already has."""
