"""What the viscoelastic scheme adds to the implicit family."""
