"""The inverse problem: fitting parameters to laboratory curves."""
