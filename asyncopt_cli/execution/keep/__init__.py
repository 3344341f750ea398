"""Turn a run into its row, and decide which stored runs a command keeps."""
