from .check import Check as Check
from .claims import check_claims as check_claims
from .validation import Validation as Validation
from .validation import validate as validate
