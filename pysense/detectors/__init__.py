"""The public detectors, and the scan that is built on them."""
