"""What every part uses: checks on input, numba, threads, and the progress bar."""
