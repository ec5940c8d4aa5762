format: jb-book
root: book/index
parts:
  - caption: Results
    numbered: 1
    chapters:
      - file: book/table-1
      - file: book/a-city-forms
  - caption: Reference
    chapters:
      - file: book/manual
      - file: book/bibliography
