"""Work done in processes or on a cluster, and the cache."""
