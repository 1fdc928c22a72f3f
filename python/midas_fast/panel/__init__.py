"""Static panels: pooled, fixed and random effects."""
