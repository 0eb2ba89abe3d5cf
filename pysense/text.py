"""Text that came from outside, made safe to show."""


def printable(text: object) -> str:
    r"""Return `text` on one line, with control, direction and undecodable characters spelt out as escapes.

    >>> print(printable("café\x1b[2J\n"))
    café\x1b[2J\n
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))
