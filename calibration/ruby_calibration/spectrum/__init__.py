"""What every sensor's finder shares: noise, spikes, clipping, peaks, line shapes and one solver."""
