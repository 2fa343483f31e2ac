"""Reading the files that users save or type: text, TOML, tables and grids."""
