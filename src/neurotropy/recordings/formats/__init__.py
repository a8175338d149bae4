"""One module for each family of file formats. `table.py` registers them; each returns `stream.Stream` objects."""
