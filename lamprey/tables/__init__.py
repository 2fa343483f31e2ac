"""Reading the files that users save or type, in four stages.

1. `text` turns bytes into text, and `cells` turns text or a workbook into rows.
2. `layout` finds the header and the data among them, and `reading` gives that as a `Table`.
3. `lake_files` chooses a lake's sheet and rows by its `Role`, and `lake_table` says what each column means.
4. `streams`, `treatments`, `record`, `surveys` and `observations` take checked values from it.
"""
