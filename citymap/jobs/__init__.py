"""Runs a long stage of work in chunks.

`workers` shares the chunks among this machine's cores or a Dask `cluster`. Their results go in a
`chunk_cache`, so that an interrupted build can resume.
"""
