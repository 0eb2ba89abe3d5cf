"""The monitor in float64, one file a stage. It has the rules of csrc/monitor/, and none of its speed-ups."""
