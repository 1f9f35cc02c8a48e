"""The commands that make a city: get a map (`town`, `download`), then `build` it and export a
`table`. Each calls the function of the API that has the same job.
"""
