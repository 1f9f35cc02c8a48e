"""How a finished plan is written.

`files` checks the names before the work starts, and puts the files in place only if it succeeds.
`formats` writes GeoJSON, CSV and GPX, with the directions that `crew` adds for the installers.
`picture` draws the map under a planner's plot.
"""
