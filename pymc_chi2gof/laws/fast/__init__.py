"""Every shortcut and compiled loop. Without them the package would only be slower."""
