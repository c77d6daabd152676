"""What every layer uses: errors, findings, files, memory, progress and small numerics."""
