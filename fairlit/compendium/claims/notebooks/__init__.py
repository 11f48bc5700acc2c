"""The `CLAIMS` that each notebook tests: ``nb07_adult`` holds those of ``07_adult``."""
