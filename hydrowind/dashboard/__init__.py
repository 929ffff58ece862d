"""The dashboard: forms in, a study's own report and files out. Nothing is computed here."""
