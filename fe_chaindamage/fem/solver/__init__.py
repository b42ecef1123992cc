"""The solver: one state, equilibrium, damage, step control and the energy ledger."""
