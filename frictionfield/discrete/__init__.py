"""The discrete equations of a load step: spaces, material points, forms and loads."""
