"""``neurotropy init``: a ``survey`` of the recordings, and the ``writing`` of a study that suits them."""
