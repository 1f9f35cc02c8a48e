"""The parts that screens are made of.

`basic` has the text, buttons, rows and fields. `map_view` draws the offline map, and
`contact_picker` is a list of contacts to tick.
"""
