"""Theory with no random numbers: limit cycles, sections, phase response and linear noise."""
