"""rmlib beside its peers: run `make bench`."""
