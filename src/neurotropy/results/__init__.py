"""The one way to write and to load an output folder, whichever command fills it.

In: tables, and files that a command has staged. Out: a folder that holds the old results or the new, never a mix, and
`Results` to read it. Start at ``writing``; ``folder`` has the locking and the commit.
"""
