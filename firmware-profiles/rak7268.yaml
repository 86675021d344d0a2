# It cannot run Hayloft. Use this profile on a box beside it.
# Point its built-in network server at this broker, with a login from hayloft user add.
profile:
  dis: RAK7268 WisGate Edge Lite 2
  runs: beside
broker:
  host: 0.0.0.0
device:
  discover: rak-wisgateos
