from .colored import ColoredGraph as ColoredGraph
from .enumeration import models as models
from .space import GraphicalSpace as GraphicalSpace
