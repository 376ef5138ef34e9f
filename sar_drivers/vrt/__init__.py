"""A Product in, VRTs and their support files out. Nothing here knows a mission."""
