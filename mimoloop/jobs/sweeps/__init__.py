"""Many runs at once: on local cores or a Dask cluster, resumable, with statistics over repeats."""
