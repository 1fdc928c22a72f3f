"""What the results of all models share: base classes, messages, summaries, plots and tables."""
