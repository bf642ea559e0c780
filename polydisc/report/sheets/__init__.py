"""Tables of numbers in the forms that spreadsheets read and write.

`writing` makes run sheets. Reading starts in `sources`, and takes these steps:

1. `text`, `workbook` and `frames` turn their input into a `Grid`, which is rows of cells, within the `limits`.
2. `header` finds the row that names the factors, by the rules in `headings`, and `alignment` lines it up with the rows.
3. `places` says which column holds what, and `merges` fills in a workbook's merged cells.
4. `body` keeps the rows that are runs, and leaves out `comments`, `summaries` and those that `flags` exclude.
5. `replicates` finds a response's further columns, `units` checks what the numbers measure, and `doubts` names the
   runs that may have been meant to be left out.
6. `plan` holds the outcome, a `Sheet`, whose cells become numbers through `numerals` and `durations`.

What could be read in two ways is an error, and whatever might have been a run is named in a warning.
"""
