"""One result, shown as words, tables, charts and files."""
