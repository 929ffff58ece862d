"""Money: pure functions from power and prices to cash."""
