"""Seeded time-domain simulation of primary users, the cognitive link, channels, noise and an ADC."""

from pysense.simulation.adc import Adc
from pysense.simulation.autoregressive import ArUser
from pysense.simulation.ofdm import FlatUser, Link
from pysense.simulation.scenario import Batch, Scenario
from pysense.simulation.tonal import TonalUser

__all__ = ["Adc", "ArUser", "Batch", "FlatUser", "Link", "Scenario", "TonalUser"]
