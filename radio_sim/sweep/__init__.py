"""A grid of simulations, from a TOML file to tables and plots.

- `reading`, with `values`, turns the file into a `grid` of runs.
- `cities` builds each map, and keys each run by all that decides its result, so that the output
  `folder` can tell which are done. `sizing` estimates a run's memory.
- `running` hands the remaining `jobs` to `local` cores or a `remote` Dask cluster. Each job runs in
  a separate `process`, so a crash costs only that job.
- `summary` pools the seeds, with confidence `intervals`, for `spreadsheets` and `plots`. The caller
  gets a `report`.
"""
