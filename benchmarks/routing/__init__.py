"""The delivery benchmark: every protocol in every failure case. Run `delivery`.

`cases` lists the runs, `outcomes` makes and stores them, and `tables` and `plots` present them.
"""
