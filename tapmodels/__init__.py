"""A modelling language for traffic equilibrium and road pricing."""

from tapmodels.model.demand import Demand
from tapmodels.model.errors import DataWarning, Error, InputError, NotConverged, Unsupported
from tapmodels.model.network import Network

__all__ = ["DataWarning", "Demand", "Error", "InputError", "Network", "NotConverged", "Unsupported"]
