"""Station series in NetCDF files and xarray Datasets, by the CF conventions."""
