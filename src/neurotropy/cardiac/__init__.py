"""ECG to beats to intervals, and the jitter simulation."""
