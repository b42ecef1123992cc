"""The problem, and its discretisation: kinematics, body and loads."""
