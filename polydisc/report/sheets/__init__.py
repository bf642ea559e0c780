"""Tables of numbers in the forms that spreadsheets read and write.

A file and the factors' headings come in, and rows of numbers go out, or the other way round.
"""
