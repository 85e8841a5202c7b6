"""Prints pip's constraints for a test environment. Run it with the Python that QGIS belongs to."""

from importlib.metadata import version

# QGIS crashes on any numpy or pyproj but the ones that it was built with.
for name in ("numpy", "pyproj", "scipy", "pandas"):
    print(f"{name}=={version(name).partition('+')[0]}")
print("geopandas<1.1", "affine<3", sep="\n")
