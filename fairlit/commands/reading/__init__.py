"""Check the columns that a command needs, with error messages that name its flags."""
