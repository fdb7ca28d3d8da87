"""The factor of safety by strength reduction, its gradient and its reliability."""
