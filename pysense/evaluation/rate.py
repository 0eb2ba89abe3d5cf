"""A measured probability."""

from dataclasses import dataclass

from pysense import arguments

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Rate:
    """`count` events in `trials` independent trials.

    Examples:
        >>> [round(end, 4) for end in Rate(0, 1000).interval()]
        [0.0, 0.0037]
    """

    count: int
    trials: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "trials", arguments.integer("trials", self.trials, 1))
        object.__setattr__(self, "count", arguments.integer("count", self.count, 0, self.trials))

    @property
    def value(self) -> float:
        """The share of trials in which the event happened."""
        return self.count / self.trials

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """Return the exact (Clopper-Pearson) interval, which holds the true rate at least this often."""
        from scipy.special import betaincinv

        from pysense.design.window_sums import beta_exceeds

        tail = (1 - arguments.probability("confidence", confidence)) / 2
        others = self.trials - self.count
        low = betaincinv(self.count, others + 1, tail) if self.count else 0.0
        return float(low), float(beta_exceeds(self.count + 1, others, tail) if others else 1.0)


def rate_columns(name: str, rate: Rate) -> dict[str, float]:
    """Return a rate, its interval and its trials as columns of a table."""
    low, high = rate.interval()
    return {name: rate.value, f"{name}_low": low, f"{name}_high": high, f"{name}_trials": rate.trials}
