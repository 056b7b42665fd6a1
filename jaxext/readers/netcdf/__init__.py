"""Station series and grids in NetCDF files and xarray Datasets, by the CF conventions."""
