"""The fit from points and labels to centres, which the estimators, harness and command share."""

from laclust.fitting.plan import Outcome, Plan, Seconds
from laclust.fitting.stages import fit_centers

__all__ = ["Outcome", "Plan", "Seconds", "fit_centers"]
