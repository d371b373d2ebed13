"""From one window to its posterior, with the model of the paper or a field model, behind one interface."""
