"""``neurotropy match``: ``patterns`` reads the files, and ``matching`` classifies them."""
