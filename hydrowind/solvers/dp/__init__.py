"""Dynamic programming over the level, with no grid."""
