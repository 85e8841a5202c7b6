"""All that computes. Nothing here knows Qt, QGIS or users' files."""
