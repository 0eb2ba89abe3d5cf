"""docs/monitor-arithmetic.md in Python integers. It takes only a plan's tables from the engine.

It has none of the C's screens, bounds, caches and pacing, so agreement shows that they change no bit.
"""
