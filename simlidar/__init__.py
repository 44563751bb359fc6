"""Virtual wind lidars in turbulent wind whose truth is known."""
