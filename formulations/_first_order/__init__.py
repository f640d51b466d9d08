"""What the schemes for the first-order conservation laws share."""
