"""The mathematics of `lamprey.fit`: least squares from several starts, with intervals."""
