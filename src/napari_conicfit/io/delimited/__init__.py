"""Tables of points, in delimited text or a spreadsheet."""
