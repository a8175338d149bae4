"""Files to recordings: formats, channel names, sheets, cleaning and epochs."""
