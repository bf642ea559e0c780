"""Tables of numbers in the forms that spreadsheets read and write."""
