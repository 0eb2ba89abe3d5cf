"""The scan: from a recording to a list of when and where the spectrum is occupied.

    source -> blocks (bin powers) -> reference and level (the floor there) -> bands -> tracks -> detections

`api`, `detection` and `floor` load with `import pysense`, so they leave SciPy to the other modules.
"""
