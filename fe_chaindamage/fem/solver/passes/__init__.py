"""One step: equilibrium and damage in turn, on the body and on patches."""
