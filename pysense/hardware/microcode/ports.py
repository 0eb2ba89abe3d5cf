"""What the program reads and writes outside its memory. psq_block.v and psq_search.v decode these."""

from enum import IntEnum

from pysense.hardware.microcode.formulas import port

Command = IntEnum("Command", "SUM_BINS SUM_ROWS BLOCK EARLY SHORT FIRST_HALF SECOND_HALF ACROSS KEEP LONG", start=0)
EVEN = 1 << 18  # rows count by their weights
NO_LATE = 1 << 19  # BLOCK: forget the last block's second half
NO_HISTORY = 1 << 20  # BLOCK: forget the long windows. LONG: forget those of the bins that it finds
DISTORTED = 1 << 21  # KEEP: keep no bin
IDLE, SEARCHED = 1, 2  # where the program halts
MASK_BITS = 16  # in a word of the mask


def command(kind: Command, rows: range = range(1), duration: int = 0, since: int = 0) -> int:
    """Return a word for `Ports.command`."""
    return kind | duration << 4 | rows[0] << 8 | rows[-1] << 13 | since % 256 << 22


class Ports:
    """For `size` bins, and `rows` rows. The next instruction waits for the work that a write starts."""

    def __init__(self, size: int, rows: int) -> None:
        self.twice_sums, self.found, self.cells = (port(source, size) for source in range(3))
        self.silent, self.impulse, self.clipped = (port(source, rows) for source in range(3, 6))
        self.rows_heard, self.found_any, self.joined = (port(source) for source in range(6, 9))

        self.command, self.inverse, self.alone, self.weights = port(0), port(1), port(2), port(64, rows)
        pages = (port(page << 11, size) for page in range(1, 5))
        self.ceilings, self.trusts, self.confidences, self.tracked = pages
        self.mask = port(5 << 11, size // MASK_BITS)
        self.halt, self.row, self.release = (port(6 << 11 | word) for word in range(3))
