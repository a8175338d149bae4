"""The parts of the adaptive beat detector. Start at ``detector``."""
