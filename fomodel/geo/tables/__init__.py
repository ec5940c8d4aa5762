"""Any table, from a file as people save it to columns of ids and numbers.

`formats` opens it with pandas, and `header` finds the table among the titles and notes. The result
is a `sheet`, which knows the `spelling` of headings and numbers. `formulas` keeps a spreadsheet
from running any text that we write.
"""
