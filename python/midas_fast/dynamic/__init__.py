"""Dynamic panels: difference and system GMM."""
