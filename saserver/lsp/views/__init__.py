"""Beyond plain LSP: the views of the panel. Each module serves one, and `jobs` has what runs in a worker."""
