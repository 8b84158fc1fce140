import pandas as pd
import pytest


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def wide():
    """Three measurements of twelve subjects. R gives T = 1.07703 for their exchangeability."""
    return pd.DataFrame(
        {
            "t1": [21.1, 19.7, 20.8, 23.0, 19.6, 18.8, 20.8, 19.0, 22.8, 18.6, 20.9, 22.7],
            "t2": [24.5, 22.7, 20.8, 23.7, 22.6, 23.1, 20.3, 19.5, 24.2, 20.3, 23.6, 25.1],
            "t3": [26.3, 26.1, 24.1, 26.2, 23.8, 25.0, 25.5, 22.8, 26.2, 21.6, 26.3, 25.1],
        }
    )
