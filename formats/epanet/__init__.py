"""Writing a design as EPANET models, running them, and reporting what they show."""
