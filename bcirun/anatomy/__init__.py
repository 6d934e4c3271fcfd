"""Head models from MRI, their forward models, and the beamformer."""
