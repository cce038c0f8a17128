"""The programs that an installer runs by name. Released installers do too, so none may move."""
