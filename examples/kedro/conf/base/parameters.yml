# Each feature, and its key in the field notes.
measurements:
  beak_length: Beak Length (mm)
  beak_depth: Beak Depth (mm)
  flipper_length: Flipper Length (mm)
  body_mass: Body Mass (g)
