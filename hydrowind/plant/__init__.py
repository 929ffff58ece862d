"""Physics. Each plant describes itself as a level and modes."""
