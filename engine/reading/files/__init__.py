"""Files as grids of text: archives, text and workbooks."""
