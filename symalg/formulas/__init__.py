"""A model's formulas: SymPy expressions, certified intervals, exported documents and lookup tables."""

from typing import TYPE_CHECKING

from symalg.lazy import lazy_exports

if TYPE_CHECKING:
    from symalg.formulas.certified import certified_log_evidence, certified_log_normalizer
    from symalg.formulas.documents import export, save
    from symalg.formulas.expressions import (
        bayes_factor,
        determinant,
        evidence,
        gamma_domain,
        gamma_function,
        invariant_measure,
        inverse_wishart_density,
        likelihood_ratio_moment,
        normalizer,
        prior_domain,
        symmetric_matrix,
        wishart_density,
    )
    from symalg.formulas.lookup_tables import constants_table, counts_table, measures_table, normalizers_table

__all__ = [
    "bayes_factor",
    "certified_log_evidence",
    "certified_log_normalizer",
    "constants_table",
    "counts_table",
    "determinant",
    "evidence",
    "export",
    "gamma_domain",
    "gamma_function",
    "invariant_measure",
    "inverse_wishart_density",
    "likelihood_ratio_moment",
    "measures_table",
    "normalizer",
    "normalizers_table",
    "prior_domain",
    "save",
    "symmetric_matrix",
    "wishart_density",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "certified": ["certified_log_evidence", "certified_log_normalizer"],
        "documents": ["export", "save"],
        "expressions": [
            "bayes_factor",
            "determinant",
            "evidence",
            "gamma_domain",
            "gamma_function",
            "invariant_measure",
            "inverse_wishart_density",
            "likelihood_ratio_moment",
            "normalizer",
            "prior_domain",
            "symmetric_matrix",
            "wishart_density",
        ],
        "lookup_tables": ["constants_table", "counts_table", "measures_table", "normalizers_table"],
    },
)
