from . import catalog as catalog
from . import formulas as formulas
from . import graphs as graphs
from . import groups as groups
from . import lattices as lattices
from . import weights as weights
from .algebra.block import Block as Block
from .algebra.space import ColoredSpace as ColoredSpace
from .algebra.verification import verify as verify
from .derivation import derive as derive
from .errors import InputError as InputError
from .errors import LimitError as LimitError
from .errors import MissingExtraError as MissingExtraError
from .errors import PrecisionError as PrecisionError
from .errors import SymalgError as SymalgError
from .errors import SymalgWarning as SymalgWarning
from .groups import Coloring as Coloring
from .groups import Group as Group
from .groups import as_group as as_group
from .tables import Table as Table

__version__: str
