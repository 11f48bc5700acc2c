"""The report's text, tables and figures, as blocks for both the notebook and the HTML page."""
