"""One module for each family of file formats. `registry.py` registers them; each returns `stream.Stream` objects."""
