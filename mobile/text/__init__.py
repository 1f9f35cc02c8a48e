"""The app's words, and how text in any script is laid out. Nothing here imports Kivy.

- `translation` looks messages up in `locale/*.po`, and `catalogues` updates those files.
- `formatting` turns states, names, distances and times into the words that a person reads.
- `fonts`, `text_runs` and `line_breaks` prepare text for `mobile.ui.typesetting` to draw.
"""
