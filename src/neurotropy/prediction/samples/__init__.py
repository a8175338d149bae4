"""The feature table to a matrix: `columns` plans it, `matrix` fills it, and `gathering` labels its rows."""
