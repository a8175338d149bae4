"""The one way to send work to processes or a cluster, and the cache of what was measured.

In: pieces of work that can be pickled. Out: their answers, in order. Start at ``workforce``; ``local`` and ``process``
are the two ends of a worker on this machine, and ``cluster`` reaches Dask.
"""
