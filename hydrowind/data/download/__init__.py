"""The only code that uses the network. It fetches publishers' files as they are, and the readers do the rest."""
