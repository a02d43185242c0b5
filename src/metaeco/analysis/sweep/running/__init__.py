"""Running a sweep: chunks, threads, Dask and resuming."""
