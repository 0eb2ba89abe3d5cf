"""A radio whose link follows a schedule, with channels that last from one block to the next."""

import numpy as np
from numpy.typing import NDArray

from pysense.samples import Samples, as_complex
from pysense.simulation import channels
from pysense.simulation.draws import Complex, Seed, gaussian, independent_generators
from pysense.simulation.ofdm import estimate_channel
from pysense.simulation.scenario import Scenario


class Transceiver:
    """Sends the scenario's link in the bins that it is given. The user comes on at symbol `arrival`, and stays.

    The user is heard during the pilots only if the link says `user_during_pilots`.

    Attributes:
        clock: symbols so far.
    """

    def __init__(self, scenario: Scenario, arrival: int, *, rng: Seed = None) -> None:
        if scenario.link is None or not scenario.link.pilots:
            raise ValueError("scenario must have a link with pilots")
        self._scenario, self._link, self._arrival = scenario, scenario.link, arrival
        self._rng, self._user_rng = independent_generators(rng, 2)
        self._link_taps = scenario._draw_path(scenario.link, 1, self._rng).taps
        self._user_taps = None if scenario.user is None else scenario._draw_path(scenario.user, 1, self._user_rng).taps
        self.clock = 0

    def block(self, usable: NDArray[np.bool_]) -> Samples:
        """Send a block in the `usable` bins, if any, and return what is heard meanwhile."""
        heard, _ = self._exchange(self._scenario.frame.symbols, usable, with_user=True)
        return self._scenario._digitise(heard)

    def estimate(self, usable: NDArray[np.bool_]) -> Complex:
        """Send pilots in the `usable` bins, and return the least-squares gain of every bin."""
        heard, pilots = self._exchange(self._link.pilots, usable, self._link.user_during_pilots)
        converted = as_complex(self._scenario._digitise(heard)).reshape(heard.shape)
        return np.asarray(estimate_channel(converted, pilots, self._scenario.frame)[0])

    def _exchange(self, symbols: int, usable: NDArray[np.bool_], with_user: bool) -> tuple[Complex, Complex]:
        frame, user = self._scenario.frame, self._scenario.user
        heard = gaussian(self._rng, (1, symbols, frame.symbol_length), self._scenario.noise)
        sent = next(self._link._send(frame, 1, self._with_lead_in(symbols, self._link_taps), self._rng)) * usable
        heard += self._link._propagate(sent, self._link_taps, frame, self.clock)
        before = max(self._arrival - self.clock, 0)
        if with_user and before < symbols and user is not None and self._user_taps is not None:
            signal = next(user._send(frame, 1, self._with_lead_in(symbols, self._user_taps), self._user_rng))
            heard[:, before:] += user._propagate(signal, self._user_taps, frame, self.clock)[:, before:]
        self.clock += symbols
        return heard, sent[:, -symbols:]

    def _with_lead_in(self, symbols: int, taps: Complex) -> int:
        return symbols + channels.lead_in(taps.shape[1], self._scenario.frame)
