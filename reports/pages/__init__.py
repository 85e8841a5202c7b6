"""Parts of reports and workbooks, in which users' text stays text."""
