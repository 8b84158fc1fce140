from .inference import infer_network as infer_network
from .parametrization import cholesky_from_correlation as cholesky_from_correlation
from .parametrization import complete_cholesky as complete_cholesky
from .parametrization import correlation_from_cholesky as correlation_from_cholesky
from .posterior import NetworkDraws as NetworkDraws
from .posterior import NetworkPosterior as NetworkPosterior
from .prior import NetworkPrior as NetworkPrior
