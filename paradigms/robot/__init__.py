"""Self-paced control of a grasping robot by SSVEP (Reichert 2016)."""

from .paradigm import SsvepRobot
from .settings import RobotSettings

__all__ = ["RobotSettings", "SsvepRobot"]
