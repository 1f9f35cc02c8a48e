"""The delivery benchmark: every protocol in every failure case. Run `delivery`.

`cases` lists the runs, `outcomes` makes and stores them, and `tables` and `plots` present them.
`urban` is the same question on the urban radio, by what the tables know.
"""
