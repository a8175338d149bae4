"""The entropies and Lempel-Ziv. ``matching`` is the kernel under those of ``templates``."""
