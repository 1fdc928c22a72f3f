"""What every other folder needs: exceptions, limits, checks, the native module and threads."""
