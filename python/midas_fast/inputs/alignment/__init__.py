"""Which observations belong to which row. cpp/align finds them; here are the checks and words."""
