"""What is kept beside the values: their ``summary``, and a ``survey`` of the signal for the checks and the report."""
