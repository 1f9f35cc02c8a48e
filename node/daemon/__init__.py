"""A router as a process: `citymesh node`.

`process` runs its tasks and its log, `folder` is its state on disk, and `update` fetches newer
bundles over HTTP.
"""
