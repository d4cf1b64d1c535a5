"""What every kernel uses: limits, memory, random numbers and the platform."""
