"""How the plugin's work can end without a result."""


class PluginError(Exception):
    """The message is for the user: what went wrong, and the remedy. `details` is for the log."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class NotAProductError(PluginError):
    """The file is no SAR product, so QGIS may know what to do with it."""


class NotSetUpError(PluginError):
    """There is no working Python to run sar-drivers in."""


class CancelledError(Exception):
    """The user has stopped the work."""
