"""What people read of a design: its report, workbook, long sections and map styles."""
