"""What do intraday markets, reserve and rental add?"""

from hydrowind.studies.trade.study import Trading, trade
from hydrowind.studies.trade.tables import TradingTable, trade_business_cases, trade_topologies

__all__ = ["Trading", "TradingTable", "trade", "trade_business_cases", "trade_topologies"]
