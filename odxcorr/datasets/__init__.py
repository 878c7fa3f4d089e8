"""The one owner of the xarray layout, its version, and netCDF."""
