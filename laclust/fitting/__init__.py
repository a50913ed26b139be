"""From points and labels to centres: one path for the estimators, the harness and the command."""

from laclust.fitting.plan import Outcome, Plan, Seconds
from laclust.fitting.stages import fit_centers

__all__ = ["Outcome", "Plan", "Seconds", "fit_centers"]
