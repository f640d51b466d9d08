"""What the implicit schemes share: a displacement and a pressure, found by Newton's method."""
