"""The solve of one gate: energy, and at the day-ahead gate reserve and rental too."""
