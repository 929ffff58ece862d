"""What would be earned without foresight?

`feed` alone holds the data and hands it out as it becomes known; a `desk` decides on what it is handed.
"""

from hydrowind.studies.backtest.result import Backtest
from hydrowind.studies.backtest.study import backtest

__all__ = ["Backtest", "backtest"]
