"""A regular package, since a dependency of iohinspector installs one of this name."""
