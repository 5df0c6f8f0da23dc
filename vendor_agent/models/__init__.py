"""A vendor's private models: nonlinear classes, their equilibria, and state spaces."""

from vendor_agent.models.equilibrium import Equilibrium, find_equilibrium
from vendor_agent.models.linearisation import linearise
from vendor_agent.models.model import Model, Parameter
from vendor_agent.models.state_space import StateSpace

__all__ = ["Equilibrium", "Model", "Parameter", "StateSpace", "find_equilibrium", "linearise"]
