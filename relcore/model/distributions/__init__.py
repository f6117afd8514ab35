"""Random variables as they are stated: by mean or characteristic value and scatter, or by their own parameters."""

from relcore.model.distributions.base import Distribution as Distribution
from relcore.model.distributions.composite import Discrete as Discrete
from relcore.model.distributions.composite import Scipy as Scipy
from relcore.model.distributions.families import *  # noqa: F403  (every family, so that none needs listing)
from relcore.model.distributions.names import plain_key as plain_key
from relcore.model.distributions.reading import FAMILIES as FAMILIES
from relcore.model.distributions.reading import Mixture as Mixture
from relcore.model.distributions.reading import as_distribution as as_distribution
from relcore.model.distributions.reading import family_of as family_of
