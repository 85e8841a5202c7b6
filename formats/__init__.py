"""Tables and their fields, styles, and the files that are read and written."""
