"""A controlled study: its definition, allocation, sealed arms and unblinding."""
