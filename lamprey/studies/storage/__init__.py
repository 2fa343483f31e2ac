"""A study's folder: its store of finished runs, its tables, and what a later study does with them."""
