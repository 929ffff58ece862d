"""Solvers. Each takes the same problem, returns a schedule and a bound, and knows no kind of plant."""
