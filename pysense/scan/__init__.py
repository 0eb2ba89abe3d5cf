"""A recording in front of the monitor, and its picture."""
