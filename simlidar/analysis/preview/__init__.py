"""How well a lidar previews the rotor's wind."""
