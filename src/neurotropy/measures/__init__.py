"""Arrays in, arrays out: the filter bank and every complexity measure."""
