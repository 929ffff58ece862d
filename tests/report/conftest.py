import numpy as np
import pytest

import hydrowind
from tests.support import random_series


@pytest.fixture(scope="module")
def autumn():
    """Torrejón over ten days that span two months and the night the clock goes back."""
    frame = random_series(np.random.default_rng(5), 10 * 24 + 1)
    frame.index = frame.index + (np.datetime64("2025-10-24T22:00") - frame.index[0].tz_convert(None).to_datetime64())
    return hydrowind.compare("torrejon", frame)
