from .colored import ColoredGraph as ColoredGraph
from .enumeration import count_models as count_models
from .enumeration import models as models
from .space import GraphicalSpace as GraphicalSpace
