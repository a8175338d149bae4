"""The jitter simulation: ``inputs`` reads, ``simulation`` runs, ``output`` writes."""
