"""Work that takes several fits. Its public names are exported by `pyrel`."""
