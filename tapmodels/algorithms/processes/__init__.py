"""Work in other processes, which can be killed: for studies, and for restarts."""
