"""The one reader of text tables: a file in, cells or columns out. Nothing here knows what a column means.

`decoding` opens any file as text, be it gzipped, a workbook or in a code page, and `numerals` reads a number in any
locale. On those two, a table is found by its column names (`delimited.read_table`: sheets, events) or by its rows of
numbers (`layout.sniff_layout`, then `cells`: signals, lists of beats). Start with `decoding`.
"""
