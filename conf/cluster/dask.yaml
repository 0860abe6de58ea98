# With no address, a local cluster of `workers` processes.
name: dask
address: null
