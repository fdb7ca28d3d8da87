"""From a file to columns of numbers in SI units, whatever they measure."""
