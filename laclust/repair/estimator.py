"""Where pickles of format 1 look for `LabelRepair`."""

from laclust import LabelRepair as LabelRepair
