"""The dashboard, for `panel serve app.py`."""

from dashboards import Workbench

Workbench().servable(title="relcore")
