"""The release. Raising it renews cached and converted VRTs on their next use."""

VERSION = "0.3.0"
