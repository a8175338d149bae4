"""Naive adaptive probabilistic sensor (NAPS) fusion: many small models, fused as evidence."""
