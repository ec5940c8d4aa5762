"""Any table, from a file as people save it to columns of ids and numbers.

`formats` opens it. Text goes through `encoding` and `header`, and the bulk of a large file through
`blocks`. A workbook goes through `workbook`. The result is a `sheet`, which knows the `spelling` of
headings, ids and numbers. `formulas` keeps a spreadsheet from running any text that we write.
"""
