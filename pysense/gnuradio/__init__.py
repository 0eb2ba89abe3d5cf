"""The monitor as a GNU Radio block. Put this folder on GRC_BLOCKS_PATH to use it in GNU Radio Companion."""

from pysense.gnuradio.block import MonitorBlock

__all__ = ["MonitorBlock"]
