"""The levy on natural inflow, which follows from the totals of a whole year, in the choice of a schedule."""
