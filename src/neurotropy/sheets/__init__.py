"""A study's sheet: which recordings, whose, and under which conditions.

A table or a BIDS root (`bids`) comes in, and a `Sheet` goes out: a `SheetRow` for each unit of work, and the factors.
Start with `sheet.read_sheet`. `proposal` goes the other way, from a folder to a first sheet.
"""
