"""What is minimised where the model is not linear: the contract, and the built-in models."""
