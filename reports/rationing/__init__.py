"""What people read of a valve schedule: its report, handouts, calendars and map styles."""
