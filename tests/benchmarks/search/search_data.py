"""The real data on which the search methods are compared, and a distance between their answers."""

from sklearn.datasets import load_iris

from numeric.io import as_sample


def real_cases():
    """Yield a name, U, n and the number c of D = c·I."""
    for name, data in {"frets": "frets", "iris setosa": load_iris().data[:50], "marks": "marks"}.items():
        sample = as_sample(data)
        yield name, sample.scatter, sample.n, sample.scatter.trace() / sample.n / sample.p
        yield f"{name}, D = I", sample.scatter, sample.n, 1.0


def posterior_of(result):
    return {model.generators[0]: model.posterior for model in result.models}


def total_variation(first, second):
    return sum(abs(first.get(name, 0) - second.get(name, 0)) for name in first | second) / 2
