"""What every part uses: checks on input, files, numba, threads, and the progress bar."""
