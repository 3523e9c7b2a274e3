"""Studies: instances by methods by parameters, each run in a process that may be lost."""
