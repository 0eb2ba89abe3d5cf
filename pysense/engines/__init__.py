"""The engines, and the one place that turns an `engine=` argument into one."""

from pysense import arguments
from pysense.engines.engine import Engine
from pysense.engines.fixed.engine import FixedEngine
from pysense.engines.fixed.format import FixedFormat
from pysense.engines.float32 import FloatEngine
from pysense.engines.reference import ReferenceEngine

__all__ = ["ENGINE_NAMES", "Engine", "EngineChoice", "select_engine"]

EngineChoice = str | FixedFormat | Engine

_BY_NAME: dict[str, Engine] = {"float": FloatEngine(), "fixed": FixedEngine(), "reference": ReferenceEngine()}
ENGINE_NAMES = tuple(_BY_NAME)


def select_engine(engine: EngineChoice) -> Engine:
    """Return the engine that an `engine=` argument stands for."""
    if type(engine) is str and engine in _BY_NAME:
        return _BY_NAME[engine]
    if Engine in type(engine).__mro__:  # isinstance of an abstract class costs as much as ten FFTs
        return engine  # type: ignore[return-value]
    if isinstance(engine, FixedFormat):
        return FixedEngine(engine)
    return _BY_NAME[arguments.choice("engine", engine, ENGINE_NAMES)]
