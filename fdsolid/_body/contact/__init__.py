"""Contact by a mortar method: gaps and slips are weighted means over the faces round each node."""
