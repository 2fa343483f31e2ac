"""Everything that speaks to numba or LLVM, behind a few named primitives. It holds no biology."""
