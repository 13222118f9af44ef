"""Work in chunks that are stored as they finish, in this process, by joblib or on Dask."""
