"""What a command asks of a table's columns, with errors in the words of its flags."""
