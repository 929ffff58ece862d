"""Case files: their keys, their checks, and how they are loaded."""
