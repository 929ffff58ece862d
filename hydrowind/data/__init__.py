"""Time series: readers, alignment, the store, downloads and stand-ins."""
