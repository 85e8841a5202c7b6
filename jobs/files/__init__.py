"""Runs a job from files to files: the steps that the command and the Python API share."""
