"""The registry's entries, one module per family of measures."""
