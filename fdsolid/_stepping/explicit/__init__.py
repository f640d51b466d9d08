"""The two-stage Runge-Kutta method, for equations in linear nodal fields."""
