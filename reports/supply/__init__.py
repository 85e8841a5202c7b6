"""What people read of a supply plan: its report and map styles."""
