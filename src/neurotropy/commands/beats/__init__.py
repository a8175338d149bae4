"""``neurotropy beats``: the ``detection`` and its folder, and the ``reference`` beats that it is scored against."""
