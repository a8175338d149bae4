"""Where the signal comes from.

In: a file, an LSL stream or arrays. Out: sources like a study's, whose segments grow. Start at `feeds`, which says
what a session needs and plays a file back. `lsl` is the live stream, and `arrivals` gives its samples their times.
"""
