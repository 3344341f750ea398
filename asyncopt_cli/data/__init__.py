"""Reading, downloading, generating, preprocessing and caching datasets."""
