"""The interface for notebooks and scripts."""

from reticent.api.functions import compare, load, run, scenario, simulate
from reticent.api.result import Result

__all__ = ["Result", "compare", "load", "run", "scenario", "simulate"]
