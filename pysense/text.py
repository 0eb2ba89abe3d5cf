"""Text for the terminal."""


def printable(text: object) -> str:
    r"""Return `text` on one line, with control, direction and undecodable characters spelt out as escapes.

    >>> print(printable("café\x1b[2J\n"))
    café\x1b[2J\n
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def flag(name: str) -> str:
    """Return the option that sets `name`.

    >>> flag("data_bits")
    '--data-bits'
    """
    return "--" + name.replace("_", "-")


def with_prefix(value: float, digits: int, unit: str) -> str:
    """Return `value` to this many significant digits, with k, M or G before its unit.

    >>> with_prefix(-2.4e6, 4, "Hz")
    '-2.4 MHz'
    """
    scale, prefix = next((step for step in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= step[0]), (1, ""))
    return f"{value / scale:.{digits}g} {prefix}{unit}"
