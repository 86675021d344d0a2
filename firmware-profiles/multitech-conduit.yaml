# It cannot run Hayloft. Use this profile on a box beside it.
# Set device.discoverUri to its own broker, or point its app-connect bridge at this one.
profile:
  dis: MultiTech Conduit
  runs: beside
broker:
  host: 0.0.0.0
device:
  discover: multitech-conduit
