"""The tricks: everything that speaks to numba or LLVM, behind a few named primitives. No biology here."""
