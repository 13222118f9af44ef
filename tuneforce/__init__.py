"""Forces and unmeasured responses of a structure, with honest error bands."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tuneforce.errors import ComputationError, InputError

if TYPE_CHECKING:
    from tuneforce import faults as faults
    from tuneforce import priors as priors
    from tuneforce.declarations import tunable
    from tuneforce.estimators.augmented import Augmented
    from tuneforce.estimators.contract import Estimate, Estimator
    from tuneforce.estimators.dual import Dual
    from tuneforce.estimators.joint import Joint
    from tuneforce.estimators.least_squares import LeastSquares
    from tuneforce.estimators.observer import Observer
    from tuneforce.kalman.inference import kalman_filter, log_likelihood, smooth
    from tuneforce.kalman.model import LinearGaussian, Marginals
    from tuneforce.location.candidates import Candidates
    from tuneforce.location.locating import locate
    from tuneforce.placement.placing import Placement, place_sensors
    from tuneforce.robustness.monte_carlo import MonteCarloResult, monte_carlo
    from tuneforce.robustness.uncertainty import Uncertainty
    from tuneforce.robustness.wishart import wishart
    from tuneforce.runner import build, run
    from tuneforce.structures.chain import chain
    from tuneforce.structures.frame import Frame
    from tuneforce.structures.locations import Channel, Load, Place
    from tuneforce.structures.reduction import reduce
    from tuneforce.structures.sections import Section
    from tuneforce.structures.structure import Structure
    from tuneforce.structures.tower import tower
    from tuneforce.study.document.loading import load_study
    from tuneforce.study.storage.result import Result, load_result
    from tuneforce.study.streaming.stream import Stream
    from tuneforce.systems.components.base import Component, SensorError
    from tuneforce.systems.components.corrections.base import Correction
    from tuneforce.systems.components.force_prior import ForcePrior, Process
    from tuneforce.systems.making import make_system
    from tuneforce.systems.signals import make_signals
    from tuneforce.systems.system import Force, System
    from tuneforce.systems.values import Parameter
    from tuneforce.tuning.directed.addressing import Request
    from tuneforce.tuning.directed.plan import Plan
    from tuneforce.tuning.parameters import Space
    from tuneforce.tuning.searches.descent import descend
    from tuneforce.tuning.searches.evolution import evolve
    from tuneforce.tuning.searches.l_curve import trace_l_curves
    from tuneforce.tuning.tune import tune
    from tuneforce.uncertainty.bands import estimate_with_bands

__all__ = [
    "Augmented",
    "Candidates",
    "Channel",
    "Component",
    "ComputationError",
    "Correction",
    "Dual",
    "Estimate",
    "Estimator",
    "Force",
    "ForcePrior",
    "Frame",
    "InputError",
    "Joint",
    "LeastSquares",
    "LinearGaussian",
    "Load",
    "Marginals",
    "MonteCarloResult",
    "Observer",
    "Parameter",
    "Place",
    "Placement",
    "Plan",
    "Process",
    "Request",
    "Result",
    "Section",
    "SensorError",
    "Space",
    "Stream",
    "Structure",
    "System",
    "Uncertainty",
    "build",
    "chain",
    "descend",
    "estimate_with_bands",
    "evolve",
    "kalman_filter",
    "load_result",
    "load_study",
    "locate",
    "log_likelihood",
    "make_signals",
    "make_system",
    "monte_carlo",
    "place_sensors",
    "reduce",
    "run",
    "smooth",
    "tower",
    "trace_l_curves",
    "tunable",
    "tune",
    "wishart",
]

# Each name is imported when first used, so that the command starts without JAX.
_MODULES = {
    "Augmented": "estimators.augmented",
    "Candidates": "location.candidates",
    "Channel": "structures.locations",
    "Component": "systems.components.base",
    "Correction": "systems.components.corrections.base",
    "Dual": "estimators.dual",
    "Estimate": "estimators.contract",
    "Estimator": "estimators.contract",
    "Force": "systems.system",
    "ForcePrior": "systems.components.force_prior",
    "Frame": "structures.frame",
    "Joint": "estimators.joint",
    "LeastSquares": "estimators.least_squares",
    "LinearGaussian": "kalman.model",
    "Marginals": "kalman.model",
    "Load": "structures.locations",
    "MonteCarloResult": "robustness.monte_carlo",
    "Observer": "estimators.observer",
    "Parameter": "systems.values",
    "Place": "structures.locations",
    "Placement": "placement.placing",
    "Plan": "tuning.directed.plan",
    "Process": "systems.components.force_prior",
    "Request": "tuning.directed.addressing",
    "Result": "study.storage.result",
    "Section": "structures.sections",
    "SensorError": "systems.components.base",
    "Space": "tuning.parameters",
    "Stream": "study.streaming.stream",
    "Structure": "structures.structure",
    "System": "systems.system",
    "Uncertainty": "robustness.uncertainty",
    "build": "runner",
    "chain": "structures.chain",
    "descend": "tuning.searches.descent",
    "estimate_with_bands": "uncertainty.bands",
    "evolve": "tuning.searches.evolution",
    "kalman_filter": "kalman.inference",
    "load_result": "study.storage.result",
    "load_study": "study.document.loading",
    "locate": "location.locating",
    "log_likelihood": "kalman.inference",
    "make_signals": "systems.signals",
    "make_system": "systems.making",
    "monte_carlo": "robustness.monte_carlo",
    "place_sensors": "placement.placing",
    "reduce": "structures.reduction",
    "run": "runner",
    "smooth": "kalman.inference",
    "tower": "structures.tower",
    "trace_l_curves": "tuning.searches.l_curve",
    "tunable": "declarations",
    "tune": "tuning.tune",
    "wishart": "robustness.wishart",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("tuneforce")
    if name in ("faults", "priors"):
        return import_module(f"tuneforce.{name}")
    if name not in _MODULES:
        raise AttributeError(f"module 'tuneforce' has no attribute {name!r}")
    return getattr(import_module(f"tuneforce.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "faults", "priors", "__version__"]
