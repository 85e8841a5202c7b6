"""What people read of a check in EPANET: its report and styled layers."""
