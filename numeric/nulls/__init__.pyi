from .gamma_ratio import GammaRatioLaw as GammaRatioLaw
