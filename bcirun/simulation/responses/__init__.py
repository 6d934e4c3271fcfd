"""The responses of the simulated participant. Every module here is loaded."""
