"""Running tapes as machine code, which LLVM makes. docs/architecture.md gives the outline."""
