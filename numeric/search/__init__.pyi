from .agreement import adjusted_rand_index as adjusted_rand_index
from .averages import Averages as Averages
from .ranking import RankedModel as RankedModel
from .result import Selection as Selection
from .selection import select as select
from .sensitivity import Sensitivity as Sensitivity
