"""The scheme files of other programs: JalTantra, BRANCH and EPANET."""
