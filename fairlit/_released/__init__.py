"""What was released and has since moved or retired, kept for the programs that use it.

`paths` lists the released import paths and `finder` serves them. The other modules hold released
functions that fairlit itself no longer calls.
"""
