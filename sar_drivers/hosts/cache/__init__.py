"""The cache of generated VRTs that all the hosts share."""
