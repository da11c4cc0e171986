"""From one assessment to the next, a change at a time."""
