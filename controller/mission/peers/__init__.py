"""The other rovers: what they say, where they may be, and what that leaves this one."""
