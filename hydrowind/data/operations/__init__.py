"""What daily operation exchanges with the plant, the market operator and the system operator."""
