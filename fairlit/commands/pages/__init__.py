"""What the report says and draws, as blocks that show alike in a notebook and on a page."""
