"""A game in which grasps are decoded from movement-related potentials (Höller 2018)."""

from .paradigm import Grasp
from .settings import GraspSettings

__all__ = ["Grasp", "GraspSettings"]
