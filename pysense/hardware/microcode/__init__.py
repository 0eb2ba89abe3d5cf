"""The program of the monitor core's sequencer, and the assembler that writes its images."""
