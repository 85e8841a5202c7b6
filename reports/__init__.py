"""What people read: reports, workbooks, drawings, handouts, charts and map styles."""
