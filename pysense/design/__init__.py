"""Statistics at design time: signal models, null distributions, thresholds and bases. Makes plans."""
