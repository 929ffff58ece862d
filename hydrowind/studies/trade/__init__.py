"""What do intraday markets, reserve and rental add?"""
