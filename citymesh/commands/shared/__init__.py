"""What the commands share: the `parser`, flags that several take (`options`, `link_options`,
`map_options`), and input and output (`terminal`, `wording`, `progress_bars`, `qr`).
`reporting` joins these for a command that calls one function of the API.

A router's install cannot import `map_options`, `progress_bars` or `reporting`, which need numpy
and rich.
"""
