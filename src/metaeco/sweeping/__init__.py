"""Running a sweep: in chunks, on threads or a cluster, saved as it goes."""
