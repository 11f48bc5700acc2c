"""Released functions that nothing here uses now, kept as they were for programs that call them.

They are reached only by their released paths, through the table in `fairlit._moved`.
"""
