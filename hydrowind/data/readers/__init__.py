"""One reader for each publisher. A reader lists a file's columns; `selection` decides which of them are used."""
