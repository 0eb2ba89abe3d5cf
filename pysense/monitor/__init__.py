"""The streaming monitor: checks arguments, and holds a plan and an engine's state."""
