"""A finished design: its tables, audit, styles, report and workbook."""
