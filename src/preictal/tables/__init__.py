"""Text and spreadsheets, as people save them, to rows, numbers and times."""
