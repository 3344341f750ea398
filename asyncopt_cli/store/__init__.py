"""Result folders: parquet tables and their format versions."""
