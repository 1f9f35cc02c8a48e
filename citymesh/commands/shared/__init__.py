"""What the commands share: the `parser`, flags that several take (`options`, `link_options`,
`map_options`), and input and output (`terminal`, `wording`, `progress_bars`, `qr`).

A router's install cannot import `map_options` or `progress_bars`, which need numpy and rich.
"""
