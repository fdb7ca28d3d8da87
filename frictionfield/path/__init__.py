"""Many load steps: their sizes, path following, the peak, and checks on the result."""
