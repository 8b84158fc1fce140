from .estimation import GraphicalFit as GraphicalFit
from .inference import GraphicalPosterior as GraphicalPosterior
from .likelihood_ratio import GraphicalTest as GraphicalTest
from .model import compile_graph as compile_graph
