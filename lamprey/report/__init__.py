"""Writing results: folders, tables and the report."""
