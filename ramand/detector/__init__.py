"""The CCD: bias, dark, background, flat field, bad pixels, noise and cosmic rays."""
