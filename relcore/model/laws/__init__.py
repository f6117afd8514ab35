"""The numerics of each distribution, as immutable values.

Every law maps to and from a standard normal u through the logarithm of whichever tail is the
smaller, so that neither Φ(u) nor F(x) is ever rounded to 0 or 1.
"""

from relcore.model.laws.base import Fixed as Fixed
from relcore.model.laws.base import Law as Law
from relcore.model.laws.combined import Cut as Cut
from relcore.model.laws.combined import MixtureLaw as MixtureLaw
from relcore.model.laws.combined import OutOfReach as OutOfReach
from relcore.model.laws.combined import cut as cut
from relcore.model.laws.combined import one_draw as one_draw
from relcore.model.laws.discrete import PoissonLaw as PoissonLaw
from relcore.model.laws.discrete import table_law as table_law
from relcore.model.laws.families import *  # noqa: F403  (every family, so that none needs listing)
from relcore.model.laws.predictive import Predictive as Predictive
