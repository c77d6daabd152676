"""Running tapes as machine code, which LLVM makes. See docs/developers/architecture.md."""
