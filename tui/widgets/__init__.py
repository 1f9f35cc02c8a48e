"""The parts of the dashboard's screen.

`map_view`, `message_list` and `detail` are the panes that take the focus, and share `pane`.
`figures` has the sparklines, `bars` the status, legend and key bars, and `help` the list of keys.

All text from a run goes in as `Text` or `Segment`, and never as markup.
"""
